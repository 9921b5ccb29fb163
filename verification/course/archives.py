"""Zip files, unpacked within limits and never outside their folder."""

import stat
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from problems.errors import InputError


@dataclass
class Allowance:
    """What may still be unpacked."""

    files: int
    megabytes: float

    def spend(self, name: str, entries: list[zipfile.ZipInfo]) -> None:
        size = sum(entry.file_size for entry in entries) / 1e6
        if len(entries) > self.files or size > self.megabytes:
            limit = f"{self.files:,} files" if len(entries) > self.files else f"{self.megabytes:,.0f} MB"
            raise InputError(f"{name} unpacks to more than the limit of {limit}")
        self.files, self.megabytes = self.files - len(entries), self.megabytes - size


def is_clutter(name: str) -> bool:
    return name.startswith((".", "~$")) or name in ("__pycache__", "__MACOSX", "venv", "site-packages", "Thumbs.db")


def is_zip(path: Path | str) -> bool:
    return str(path).lower().endswith(".zip")


def files_in(folder: Path) -> Iterator[Path]:
    """Without clutter, and without links, which could lead anywhere."""
    for path in sorted(folder.iterdir()):
        if not is_clutter(path.name) and not path.is_symlink():
            yield from files_in(path) if path.is_dir() else [path] * path.is_file()


def unpack(archive: Path, folder: Path, allowance: Allowance) -> list[str]:
    """Returns the names that were left out, as links or as paths that lead outside."""
    try:
        with zipfile.ZipFile(archive) as opened:
            named = {entry: _path_of(entry) for entry in opened.infolist() if entry.filename[-1:] not in "/\\"}
            unsafe = [entry for entry, path in named.items() if _is_unsafe(entry, path)]
            wanted = [e for e, path in named.items() if e not in unsafe and not any(map(is_clutter, path.parts))]
            allowance.spend(archive.name, wanted)
            folder.mkdir(parents=True, exist_ok=True)
            for entry in wanted:
                (target := folder / named[entry]).parent.mkdir(parents=True, exist_ok=True)
                with opened.open(entry) as source, target.open("wb") as copy:  # it reads no more than the stated size
                    while chunk := source.read(1 << 20):
                        copy.write(chunk)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, UnicodeError) as error:
        reason = "it has a password" if "password" in str(error) else getattr(error, "strerror", None) or error
        raise InputError(f"{archive.name} cannot be unpacked: {reason}") from None
    return [entry.filename for entry in unsafe]


def _path_of(entry: zipfile.ZipInfo) -> PurePosixPath:
    """Some programs write UTF-8 without saying so, and some write backslashes."""
    name = entry.filename
    try:
        name = name if entry.flag_bits & 0x800 else name.encode("cp437").decode()
    except UnicodeError:
        name = entry.filename
    return PurePosixPath(name.replace("\\", "/"))


def _is_unsafe(entry: zipfile.ZipInfo, path: PurePosixPath) -> bool:
    is_link = stat.S_ISLNK(entry.external_attr >> 16)
    has_drive = any(part[1:2] == ":" for part in path.parts)
    return is_link or has_drive or path.is_absolute() or ".." in path.parts or not 0 < len(path.parts) <= 30
