"""The SQL, sample and workspace: beside the package in a clone, and inside it in a wheel."""

from pathlib import Path


def shipped(name: str) -> Path:
    package = Path(__file__).parent
    return package / name if (package / name).exists() else package.parent / name


def sql(name: str) -> str:
    return (shipped("sql") / f"{name}.sql").read_text(encoding="utf-8")
