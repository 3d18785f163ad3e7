"""Adapters to other people's solvers: those in CasADi's wheel, and executables."""
