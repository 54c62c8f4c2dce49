"""Scenario files for the tests."""

SURGE = 'table = "demand"\ncolumn = "quantity"\nmultiply = 1.1'


def write_scenario(inputs, name, *changes):
    path = inputs / "scenarios" / f"{name}.toml"
    path.parent.mkdir(exist_ok=True)
    path.write_text("".join(f"[[change]]\n{change}\n" for change in changes), encoding="utf-8")
    return path
