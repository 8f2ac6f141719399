"""What a program may rely on: public signatures, fitted attributes, results' fields and flags.

`python surface.py > released_surface/NAME.txt` records a release. Those files never change.
"""

import dataclasses
import inspect

import numpy as np
import pandas as pd
import typer

import component_lasso as cl
from component_lasso import paper, plots
from component_lasso.cli.main import app


def signature_lines(name, function):
    yield name
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        where = f"#{place}" if each.kind == each.POSITIONAL_OR_KEYWORD else ""
        default = "" if each.default is each.empty else f"={each.default!r}"
        yield f"{name}({where}{each.name}{default})"


def python_lines():
    for module in cl, paper, plots:
        for name in set(module.__all__) - {"__version__"}:
            item = getattr(module, name)
            is_record = inspect.isclass(item) and not hasattr(item, "fit")
            yield from [name] if is_record else signature_lines(name, item)
            for method, function in inspect.getmembers(item, inspect.isfunction):
                if inspect.isclass(item) and function.__module__.startswith("component_lasso"):
                    yield from (
                        [] if method[0] == "_" else signature_lines(f"{name}.{method}", function)
                    )


def fitted_lines(folder):
    random = np.random.default_rng(0)
    X = pd.DataFrame(random.normal(size=(40, 4))).add_prefix("x")
    y = (X.x0 + random.normal(size=40) > 0).astype(int)
    for name in (name for name in cl.__all__ if hasattr(getattr(cl, name), "fit")):
        settings = {"alphas": [0.1]} if name.endswith("CV") else {"lazy": True, "threshold": 0.5}
        target = np.c_[np.exp(-X.x0), y] if "Cox" in name else y
        target = np.c_[y, X.x1] if "Multi" in name else target
        model = getattr(cl, name)(**settings).fit(X, target)
        yield from (f"{name}.{each}" for each in vars(model) if each.endswith("_"))
        yield from (f"{name}.cv_results_[{key}]" for key in getattr(model, "cv_results_", ()))
    X.assign(y=X.x1).to_csv(folder / "study.csv")
    study = cl.read_study(folder / "study.csv", target="y")
    results = [study, study.X, cl.cluster_features(X), cl.component_lasso_path(X, y, alphas=2)]
    results += [cl.compare(X, y, methods="pls", n_splits=2), paper.make_example("1")]
    for result in *results, cl.selection_stability(cl.ComponentLasso(), X, y, n_subsamples=2):
        for field in dataclasses.fields(result):
            value, name = getattr(result, field.name), f"{type(result).__name__}.{field.name}"
            yield from [] if field.name[0] == "_" else [name]
            if isinstance(value, pd.DataFrame):
                yield from (f"{name}[{column}]" for column in value.columns)


def flag_lines():
    for name, command in typer.main.get_command(app).commands.items():
        for each in command.params:
            default = "" if each.required else f"={each.default}"
            yield from (f"{name} {flag}{default}" for flag in each.opts)


def surface(folder):
    return {*python_lines(), *fitted_lines(folder), *flag_lines()}


if __name__ == "__main__":
    import tempfile
    from pathlib import Path

    with tempfile.TemporaryDirectory() as scratch:
        print(*sorted(surface(Path(scratch))), sep="\n")
