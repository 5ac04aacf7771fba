"""Keeps the passwords in URLs out of messages and reports."""

import re

_HIDDEN = "***"
# Cameras' passwords are pasted in unescaped, so one runs to the last @, whatever else it holds.
_IN_URL = re.compile(r"(://[^:/]*:).*(?=@)", re.DOTALL)
_IN_QUERY = re.compile(r"((?:password|passwd|pwd|pass|token)=)[^&]*", re.IGNORECASE)


def hide_password(name: str) -> str:
    """A URL without its password, be that before the host or in the query. Any other name stays as it is."""
    return _IN_QUERY.sub(rf"\1{_HIDDEN}", _IN_URL.sub(rf"\1{_HIDDEN}", name)) if "://" in name else name


def hide_passwords(message: str, names: list[str]) -> str:
    """A message that may quote some of these names, or other URLs."""
    for name in names:
        for quoted in (name, repr(name)[1:-1]):
            message = message.replace(quoted, hide_password(quoted))
    return re.sub(r"\S+", lambda word: hide_password(word[0]), message)
