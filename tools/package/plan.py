"""What a run would do. All of it is worked out before anything is written."""

from dataclasses import dataclass, field
from pathlib import Path

from . import Refusal, disk


@dataclass
class Plan:
    root: Path
    writes: dict[str, bytes] = field(default_factory=dict)
    removals: list[str] = field(default_factory=list)
    obstacles: list[str] = field(default_factory=list)  # with one of these, nothing is done
    by_hand: list[str] = field(default_factory=list)

    def write(self, name: str, content: bytes) -> None:
        if self.can_change(name):
            self.writes[name] = content

    def remove(self, name: str) -> None:
        if self.can_change(name):
            self.removals.append(name)

    def can_change(self, name: str) -> bool:
        path = Path(name)
        if link := disk.link_to(self.root, path):
            self.obstacles.append(f"{link} is a symbolic link. Put what it leads to in its place.")
        elif (self.root / path).is_dir():
            self.obstacles.append(f"{name} is a folder, where the starter has a file. Rename it.")
        elif files := [one for one in path.parents if self._stays_a_file(one)]:
            self.obstacles.append(
                f"{files[0]} is a file, where the starter has a folder. Rename it."
            )
        else:
            return True
        return False

    def _stays_a_file(self, name: Path) -> bool:
        return (self.root / name).is_file() and name.as_posix() not in self.removals

    def read_shared(self, name: str) -> str:
        """A file that both the user and the starter write in. Its lines end in LF."""
        try:
            return (disk.read(self.root / name) or b"").decode("utf-8-sig").replace("\r\n", "\n")
        except UnicodeDecodeError:
            raise Refusal(f"{name} is not UTF-8. Save it as that. Nothing was changed.") from None

    def write_shared(self, name: str, text: str) -> None:
        """It keeps the user's line endings, and a link of theirs that stays in the project."""
        if text == self.read_shared(name):
            return
        if b"\r\n" in (disk.read(self.root / name) or b""):
            text = text.replace("\n", "\r\n")
        target, root = (self.root / name).resolve(), self.root.resolve()
        inside = target.is_relative_to(root)
        self.write(target.relative_to(root).as_posix() if inside else name, text.encode())
