"""Running out of memory, in the many forms that libraries give it. This module is light: it must load even then."""

import errno
import re

REMEDY = (
    "Make the problem smaller with a longer --step, a longer --cell or a shorter horizon (--set time.horizon_h=12),"
    " run fewer --jobs at once, or close other programs."
)
# C++ through CasADi, on Linux and on Windows; Ipopt; SuperLU; and a library that finds no room to load.
_WORDS = re.compile(
    r"bad_alloc|bad allocation|insufficient.memory|not enough memory|out of memory|malloc fails"
    r"|failed to map segment|cannot allocate memory|paging file is too small",
    re.IGNORECASE,
)


def is_out_of_memory(error: BaseException | None) -> bool:
    """Also if the error was raised in place of one that says so."""
    if error is None:
        return False
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    # By name, since importing the class needs memory. Errors about input quote the user's words, and are not read.
    worded = isinstance(error, RuntimeError | ImportError) or any(
        kind.__name__ == "EngineError" for kind in type(error).__mro__
    )
    return (worded and bool(_WORDS.search(str(error)))) or is_out_of_memory(error.__context__)
