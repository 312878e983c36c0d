"""Database failures as messages that name the warehouse and never its password."""

from urllib.parse import quote, quote_plus

from sqlalchemy import URL

from meter_dq.problems import InputError, Problem

HIDDEN = "***"


class WarehouseError(InputError):
    """The warehouse cannot be used. The transaction under way is rolled back; earlier ones stand."""

    def __init__(self, place: str, cause: str, remedy: str) -> None:
        super().__init__(Problem(place, cause, remedy, code="warehouse"))

    def __reduce__(self) -> tuple[type["WarehouseError"], tuple[str, str, str]]:
        problem = self.problems[0]
        return type(self), (problem.file, problem.cause, problem.remedy)


def describe(url: URL) -> str:
    """Where the warehouse is. Options are left out, since a password can be one of them."""
    if url.get_backend_name() == "sqlite":
        return url.database or ""
    return url.set(query={}).render_as_string(hide_password=True)


def from_driver(error: BaseException, url: URL) -> WarehouseError:
    lines = str(getattr(error, "orig", None) or error).strip().splitlines()
    cause = lines[0].rstrip(".") if lines else type(error).__name__
    for secret in sorted(_secrets(url), key=len, reverse=True):
        cause = cause.replace(secret, HIDDEN)
    return WarehouseError(describe(url), f"The warehouse cannot be used: {cause}.", _remedy(cause.lower(), url))


def _secrets(url: URL) -> set[str]:
    given = [value for key, values in url.normalized_query.items() if "password" in key.lower() for value in values]
    given.append(url.password or "")
    return {form for secret in given if secret for form in (secret, quote(secret, safe=""), quote_plus(secret))}


def _remedy(cause: str, url: URL) -> str:
    if any(sign in cause for sign in ("disk is full", "no space left", "could not extend file")):
        return "Free some disk space and run again; nothing was half written."
    if "is locked" in cause:
        return "Another program is writing to it; run again when that has finished."
    if "already exists" in cause:
        return "Give the warehouse a database or schema of its own."
    if "not a database" in cause or "malformed" in cause:
        return "Restore it from a backup, or move it aside and load the readings again."
    if url.get_backend_name() == "sqlite":
        return "Check that its folder exists, can be written to and has free space, or name another place with --db."
    return "Check the address in --db, that the server is running, and the user's rights; then run again."
