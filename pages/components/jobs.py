"""Long work as the user sees it: a button, progress, cancel, failure and retry."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import streamlit as st

from pages.components import messages
from spatpolicy_core.parallel import no_progress

if TYPE_CHECKING:
    from pages.components.session import Session

Value = TypeVar("Value")


def _key(function: Callable[..., Any], args: tuple[Any, ...]) -> str:
    return f"{function.__qualname__}{[getattr(arg, 'digest', arg) for arg in args]}"


def peek(session: Session, function: Callable[..., Value], *args: Any) -> Value | None:
    return session.remembered.get(_key(function, args))


def quick(session: Session, function: Callable[..., Value], *args: Any) -> Value:
    key = _key(function, args)
    if key not in session.remembered:
        session.remembered[key] = function(*args)
    return session.remembered[key]


def compute(
    session: Session, label: str, function: Callable[..., Value], *args: Any, start: bool = False
) -> Value | None:
    key = _key(function, args)
    if key not in session.remembered:
        slot = st.empty()
        if start or slot.button(label, key=session.unique_key(f"start:{label}"), type="primary"):
            with messages.guard(session, stop=False):
                session.remembered[key] = function(*args, progress=no_progress)
                slot.empty()
    return session.remembered.get(key)
