"""The concealment methods by name, and the interface for a method of your own."""

from h264ec._kernels.conceal.context import Blocks, ConcealFunction, Context, Planes
from h264ec._kernels.conceal.methods import METHODS, check_method

__all__ = ["METHODS", "Blocks", "ConcealFunction", "Context", "Planes", "check_method"]
