"""A network of namespaces, kernel routers and Segue agents, for black-box tests."""

from . import config
from .agent import SEGUE, Segue
from .namespace import Namespace
from .tap import Tap
from .topology import ROOT, Lab, temporary_lab
from .wait import wait_until

__all__ = [
    "ROOT",
    "SEGUE",
    "Lab",
    "Namespace",
    "Segue",
    "Tap",
    "config",
    "temporary_lab",
    "wait_until",
]
