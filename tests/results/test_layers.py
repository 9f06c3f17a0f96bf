"""Results ask the row model what a family means, and never look at its name."""

import ast
from pathlib import Path

import surveydiag as sd
from surveydiag._glm.families import FAMILIES
from surveydiag._glm.links import LINKS


def mentions_the_model(node):
    return any(
        getattr(each, "attr", getattr(each, "id", None)) in ("family", "link")
        for each in ast.walk(node)
    )


def test_no_result_or_finding_names_a_family():
    package, found = Path(sd.__file__).parent, []
    files = [
        path for folder in ("_results", "_report") for path in (package / folder).rglob("*.py")
    ]
    for path in files:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            compares = isinstance(node, ast.Compare) and mentions_the_model(node)
            texts = (
                {each.value for each in ast.walk(node) if isinstance(each, ast.Constant)}
                if compares
                else ()
            )
            if (isinstance(node, ast.Constant) and node.value in FAMILIES) or LINKS.keys() & texts:
                found.append(f"{path.name}:{node.lineno}")
    assert len(files) > 50 and not found
