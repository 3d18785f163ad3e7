"""Pre-insulated steel pipes by nominal size (DN).

Bores up to DN 125 are LOGSTOR's. Larger bores, and the losses, are those of isoplus's single pipes with once reinforced
insulation, as pandapipes' library of standard types lists them.
"""

from typing import NamedTuple

STEEL_ROUGHNESS_MM = 0.05


class Size(NamedTuple):
    bore_mm: float
    loss_w_mk: float  # of one pipe


SIZES = {
    15: Size(17.3, 0.11),  # a tube of 21.3 × 2 mm, with the loss of DN 20
    20: Size(21.7, 0.111),
    25: Size(28.5, 0.131),
    32: Size(37.2, 0.142),
    40: Size(43.1, 0.159),
    50: Size(54.5, 0.176),
    65: Size(70.3, 0.198),
    80: Size(82.5, 0.208),
    100: Size(107.1, 0.215),
    125: Size(132.5, 0.246),
    150: Size(160.3, 0.279),
    200: Size(210.1, 0.295),
    250: Size(263.0, 0.291),
    300: Size(312.7, 0.328),
    350: Size(344.4, 0.317),
    400: Size(393.8, 0.328),
    450: Size(444.4, 0.330),
    500: Size(495.4, 0.325),  # a tube of 508 × 6.3 mm
    600: Size(595.8, 0.375),
    700: Size(695.0, 0.424),
    800: Size(795.4, 0.473),
    900: Size(894.0, 0.522),
    1000: Size(994.0, 0.573),
}


def usual_loss_w_mk(bore_m: float) -> float:
    """That of the size with the nearest bore."""
    return min(SIZES.values(), key=lambda size: abs(size.bore_mm - 1000 * bore_m)).loss_w_mk
