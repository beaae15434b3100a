"""The changes that a run will make. The whole plan is made before any file is written."""

from dataclasses import dataclass, field
from pathlib import Path

from .. import CommandError, safe_files


@dataclass
class ChangePlan:
    root: Path
    writes: dict[str, bytes] = field(default_factory=dict)
    removals: list[str] = field(default_factory=list)
    conflicts: list[str] = field(default_factory=list)  # any conflict cancels the whole plan
    manual_steps: list[str] = field(default_factory=list)  # printed for the user at the end

    def write(self, name: str, content: bytes) -> None:
        if self.check_path(name):
            self.writes[name] = content

    def remove(self, name: str) -> None:
        if self.check_path(name):
            self.removals.append(name)

    def numbered_manual_steps(self) -> str:
        return "".join(f"\n{number}. {step}" for number, step in enumerate(self.manual_steps, 1))

    def check_path(self, name: str) -> bool:
        """Whether a file can be written or removed at this path. If not, records a conflict."""
        path = Path(name)
        if link := safe_files.find_symlink(self.root, path):
            self.conflicts.append(f"{link} is a symbolic link. Put what it leads to in its place.")
        elif (self.root / path).is_dir():
            self.conflicts.append(f"{name} is a folder, where the starter has a file. Rename it.")
        elif files := [parent for parent in path.parents if self._stays_a_file(parent)]:
            self.conflicts.append(
                f"{files[0]} is a file, where the starter has a folder. Rename it."
            )
        else:
            return True
        return False

    def _stays_a_file(self, name: Path) -> bool:
        return (self.root / name).is_file() and name.as_posix() not in self.removals

    def read_shared(self, name: str) -> str:
        """Reads a file that both the user and the starter edit. CRLF is converted to LF."""
        try:
            return (
                (safe_files.read(self.root / name) or b"").decode("utf-8-sig").replace("\r\n", "\n")
            )
        except UnicodeDecodeError:
            raise CommandError(
                f"{name} is not UTF-8. Save it as that. Nothing was changed."
            ) from None

    def write_shared(self, name: str, text: str) -> None:
        """Keeps the user's line endings. Follows a symbolic link only within the project."""
        if text == self.read_shared(name):
            return
        if b"\r\n" in (safe_files.read(self.root / name) or b""):
            text = text.replace("\n", "\r\n")
        target, root = (self.root / name).resolve(), self.root.resolve()
        in_project = target.is_relative_to(root)
        self.write(target.relative_to(root).as_posix() if in_project else name, text.encode())
