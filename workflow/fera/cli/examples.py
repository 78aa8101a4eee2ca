"""`fera examples` and `fera init`."""

import ast
import shlex
from importlib import resources
from pathlib import Path

from fera.core import checks
from fera.errors import InputError
from fera.files.replacing import replacing


def catalogue() -> dict[str, str]:
    """Each example's name and summary."""
    folders = sorted(resources.files("fera_models").iterdir(), key=lambda folder: folder.name)
    summaries = {}
    for folder in folders:
        if (folder / "campaign.toml").is_file():
            package = ast.parse((folder / "__init__.py").read_bytes())
            summaries[folder.name.replace("_", "-")] = ast.get_docstring(package) or ""
    return summaries


def copy_example(example: str, folder: Path | None) -> None:
    """Overwrites nothing."""
    name = checks.choice("the example", example, catalogue())
    folder = folder or Path(name)
    files = {folder / file_name: content for file_name, content in _files_of(name).items()}
    try:
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} already exists, and is left alone. Give another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            if not path.exists():
                with replacing(path) as staged:
                    staged.write_bytes(content)
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written: {error.strerror}. Give another folder.") from None
    print(f"Wrote {', '.join(sorted(path.name for path in files))} in {folder}. Next:")
    print(f"    fera run {shlex.quote(str(folder / 'campaign.toml'))}")


def _files_of(example: str) -> dict[str, bytes]:
    files = (resources.files("fera_models") / example.replace("-", "_")).iterdir()
    return {file.name: file.read_bytes() for file in files if file.is_file() and file.name != "__init__.py"}
