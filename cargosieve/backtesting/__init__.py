"""Backtesting: running a policy over labelled rows, to compare its metrics with what it does."""

from cargosieve.backtesting.comparison import Backtest, Figure, backtest

__all__ = ["Backtest", "Figure", "backtest"]
