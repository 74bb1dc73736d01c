"""`tailjax compare`."""

from argparse import Namespace

from tailjax.cli import output
from tailjax.cli.cluster import batches
from tailjax.cli.flags.options import one_p
from tailjax.cli.inputs import load
from tailjax.cli.methods import forecasting
from tailjax.cli.reading import read_forecasts
from tailjax.engine.running import job_of
from tailjax.errors import InputError
from tailjax.verbs.backtests.compare import compare


def run(options: Namespace) -> None:
    p, given = one_p(options), forecasting(options)
    if options.es and len(options.es) != len(options.var):
        raise InputError("give one --es for each --var, in the same order, or none.")
    output.check(options)
    data, how = load(options)
    by_default = ["auto"] if options.var else ["auto", "caviar", "historical"]
    methods: dict[str, object] = given.pop("methods", {name: name for name in by_default})
    for i, path in enumerate(options.var):
        var, shortfall = (
            read_forecasts(path, options),
            options.es and read_forecasts(options.es[i], options),
        )
        if (
            how["portfolio"] is None and data.prices.shape[1] == 1 < var.shape[1]
        ):  # one for each model
            if options.es and shortfall.shape[1] != var.shape[1]:
                raise InputError(f"{options.es[i]} needs a column for each model of {path}.")
            for j, name in enumerate(var):
                label = f"{path}: {name}" if name in methods else str(name)
                methods[label] = var.iloc[:, j], shortfall.iloc[:, j] if options.es else None
        else:
            methods[str(path)] = var, shortfall if options.es else None
    job = job_of(compare)(data, p, methods, score=options.score, **how, **given)
    output.stream(batches(job, options), options)
