"""`tailjax compare`."""

from argparse import Namespace
from typing import Any

from tailjax.cli import output
from tailjax.cli.cluster import batches
from tailjax.cli.inputs import load
from tailjax.cli.methods import forecasting
from tailjax.cli.options import one_p
from tailjax.cli.reading import read_forecasts
from tailjax.engine.running import job_of
from tailjax.errors import InputError
from tailjax.tables.compare import compare


def run(options: Namespace) -> None:
    p, given = one_p(options), forecasting(options)
    if options.es and len(options.es) != len(options.var):
        raise InputError("give one --es for each --var, in the same order, or none.")
    output.check(options)
    data, how = load(options)
    by_default = ["auto"] if options.var else ["auto", "caviar", "historical"]
    methods: dict[str, Any] = given.pop("methods", {name: name for name in by_default})
    for i, path in enumerate(options.var):
        var = read_forecasts(path, options)
        methods[str(path)] = var, read_forecasts(options.es[i], options) if options.es else None
    how |= given | {"data": data, "p": p, "methods": methods, "score": options.score}
    output.stream(batches(job_of(compare)(**how), options), options)
