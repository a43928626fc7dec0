"""Replace results.json, checker.html and export/ together, and never a file that famrisk did not write."""

import contextlib
import json
import re
import signal
import threading
from collections import ChainMap
from collections.abc import Collection, Iterable, Iterator, Mapping

from famrisk.errors import InputError
from famrisk.files.store import MARK, Folder

RESULTS = "results.json"
CHECKER = "checker.html"
CHECKER_MARK = '<meta name="generator" content="famrisk">'
CHECKER_FIGURES = "checker.csv"
CHECKER_FIGURES_MARK = "file_not_for_release"  # its first heading
_HEAD = 2**22  # bytes that tell whose a file is
_RESULTS_BEGIN = re.compile(rb'\{\s*"format": \d+,\s*"provenance": \{\s*"famrisk":')
_MANIFEST = "files.txt"
_MANIFEST_TITLE = "# The files here that famrisk wrote, and may replace."


def _manifest(names: Iterable[str]) -> bytes:
    return "\n".join([_MANIFEST_TITLE, *sorted(names), ""]).encode()


def with_manifest(files: Mapping[str, bytes]) -> Mapping[str, bytes]:
    """All that `publish` leaves in export/."""
    return ChainMap({_MANIFEST: _manifest(files)}, files)  # type: ignore[arg-type]


def _foreign(folder: Folder, name: str) -> InputError:
    return InputError(
        f"{folder}/{name} exists and famrisk did not write it. Move it, or choose another --out."
    )


def _ours(export: Folder) -> set[str]:
    if not export.exists(_MANIFEST):
        return set()
    title, *names = export.read(_MANIFEST).decode(errors="replace").splitlines() or [""]
    if title != _MANIFEST_TITLE:
        raise _foreign(export, _MANIFEST)
    return set(names) & set(export.listing())


def _head(folder: Folder, name: str) -> bytes:
    with folder.open(name) as file:
        return file.read(_HEAD)


def _has_our_figures(out: Folder) -> bool:
    return out.exists(CHECKER_FIGURES) and _head(out, CHECKER_FIGURES).startswith(
        CHECKER_FIGURES_MARK.encode()
    )


def refuse_foreign(out: Folder, names: Iterable[str] = ("report.html",)) -> None:
    if out.exists(RESULTS):
        try:
            head = _head(out, RESULTS)
            # Parsed, a large one would fill the memory.
            if len(head) < _HEAD or not _RESULTS_BEGIN.match(head):
                json.loads(out.read(RESULTS))["provenance"]["famrisk"]
        except (ValueError, KeyError, TypeError):
            raise _foreign(out, RESULTS) from None
    if out.exists(CHECKER) and CHECKER_MARK.encode() not in _head(out, CHECKER):
        raise _foreign(out, CHECKER)
    export = out / "export"
    for name in sorted((set(names) & set(export.listing())) - _ours(export)):
        raise _foreign(export, name)


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold back Ctrl-C and a batch system's stop signal until the files are in place."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    before = {
        s: signal.signal(s, lambda number, _: caught.append(number)) for s in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for held in caught:
            signal.raise_signal(held)


def _clear_unfinished(*folders: Folder) -> None:
    for folder in folders:
        for name in folder.listing():
            if name.endswith((f"{MARK}part", f"{MARK}tmp")):
                folder.remove(name)


def _content(files: Mapping[str, bytes], name: str) -> Iterator[bytes]:
    """Not until it is written, since `files` may hold it compressed."""
    yield files[name]


def publish(
    out: Folder,
    work: Folder,
    files: Mapping[str, bytes],
    results: Iterable[bytes] | None,
    checker: bytes | None = None,
    checker_figures: Collection[bytes] = (),
) -> None:
    """Everything is written aside first, so a full disk changes nothing; then renamed, and put back if a
    rename fails, as it does on Windows for a file that is open.

    A file takes its group and its access list from the folder in which it is made, and a rename keeps them.
    So each is made beside its final place, and not in the private work folder.
    """
    refuse_foreign(out, files)
    had_figures = _has_our_figures(out)
    if checker_figures and out.exists(CHECKER_FIGURES) and not had_figures:
        raise _foreign(out, CHECKER_FIGURES)
    export, staging = out / "export", work / "publish"
    staging.clear()
    staging.make(private=True)
    export.make()
    _clear_unfinished(out, export)  # of a run that was killed
    earlier = _ours(export)
    # Should this process be killed among the renames, the next still knows all these files as its own.
    changes: list[tuple[Folder, str, Iterable[bytes] | None]] = [
        (export, _MANIFEST, [_manifest(earlier | set(files))]),
        *((export, name, _content(files, name)) for name in files),
        *((export, name, None) for name in sorted(earlier - set(files))),
        (export, _MANIFEST, [_manifest(files)]),
    ]
    changes += [(out, CHECKER_FIGURES, checker_figures or None)] if checker_figures or had_figures else []
    changes += [(out, CHECKER, [checker])] if checker else []
    changes += [(out, RESULTS, results)] if results else []
    try:
        for number, (folder, _, content) in enumerate(changes):
            if content is not None:
                with folder.create(f"new-{number}{MARK}part", private=False, durable=True) as file:
                    file.writelines(content)
        with _uninterrupted(), contextlib.ExitStack() as undo:
            for number, (folder, name, content) in enumerate(changes):
                old = f"old-{number}{MARK}part"
                if folder.exists(name):
                    folder.duplicate(name, staging, old)
                    undo.callback(staging.move, old, folder, name)
                else:
                    undo.callback(folder.remove, name)
                if content is None:
                    folder.remove(name)
                else:
                    folder.move(f"new-{number}{MARK}part", folder, name)
            undo.pop_all()
    finally:
        _clear_unfinished(out, export)
        staging.clear()
