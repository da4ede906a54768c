"""OpenDSS itself, which is an extra."""

from typing import Any, cast

from ...common.errors import InputError


def new_context() -> Any:
    """An OpenDSS of its own, which starts no program and leaves the working folder alone."""
    try:
        from dss import DSS
    except ImportError:
        raise InputError(
            'An OpenDSS script needs dss-python. Install it with: pip install "gridlane[opendss]"'
        ) from None
    DSS.AllowChangeDir = False  # a new context would already change it
    context = DSS.NewContext()
    context.AllowEditor = context.AllowDOScmd = context.AllowForms = False
    return context


def failure() -> type[Exception]:
    """What OpenDSS raises. Its `args` are a number and a message."""
    from dss import DSSException

    return cast(type[Exception], DSSException)
