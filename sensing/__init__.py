"""Readers and estimators, on NumPy and SciPy alone.

The public names are those listed in docs/python.md. Every submodule is private and may change.
"""

from sensing.analyses import analyses_for, analyze
from sensing.bundle import Bundle, load
from sensing.errors import InputError
from sensing.result import Result
from sensing.settings import Settings

__all__ = ["Bundle", "InputError", "Result", "Settings", "analyses_for", "analyze", "load"]
