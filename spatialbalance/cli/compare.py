"""`spatialbalance compare`."""

from typing import Annotated

from typer import Option, echo

from spatialbalance.cli import flags

_USUAL = ["srs", "grts", "lpm1", "scps", "lcps"]


@flags.with_groups
def compare(
    frame_path: flags.FramePath,
    shaping: flags.Shaping,
    reading: flags.Reading,
    design: Annotated[
        list[str] | None,
        Option(
            "--design", "--designs", help=f"Designs, as for sample. By default {','.join(_USUAL)}."
        ),
    ] = None,
    variable: Annotated[
        list[str] | None,
        Option("-y", "--variable", help="A column known for all units, whose total is tried."),
    ] = None,
    replicates: Annotated[int, Option(help="The number of draws from each design.")] = 1000,
    seed: flags.Seed = None,
    table_path: flags.TablePath = None,
    overwrite: flags.Overwrite = False,
) -> None:
    """Try designs on a frame, and tabulate their spread and precision."""
    from spatialbalance.cli import output, parsing
    from spatialbalance.seeds import settle_seed
    from spatialbalance.surveys import comparison

    output.require_file(table_path, [".csv"], overwrite)
    usual = [name for name in _USUAL if name != "grts" or not shaping.spread]
    texts = parsing.names_in(design, [text for text in design or [] if ":" in text]) or usual
    designs, seed = {text: parsing.parse_design(text) for text in texts}, settle_seed(seed)
    frame = parsing.open_frame(frame_path, reading, seed)
    names, options = (
        parsing.names_in(variable, frame.columns),
        parsing.design_options(shaping, frame.columns),
    )
    y = names[0] if len(names) == 1 else names
    table = comparison.compare(
        frame, designs=designs, y=y, replicates=replicates, seed=seed, **options
    )
    echo(f"Means of {replicates:,} draws ± their standard errors, seed {seed}. Lower is better.")
    shown = table[["size_sd", "seconds", "probabilities"]].round(5)
    figures = [
        name
        for name in table
        if f"{name}_se" in table and not name.startswith(("mse", "sample_size"))
    ]
    for place, name in enumerate(figures):
        write = output.short if name.startswith("bias") else "{:.3f}".format
        pairs = zip(table[name], table[f"{name}_se"], strict=True)
        shown.insert(place, name, [f"{write(mean)} ± {write(error)}" for mean, error in pairs])
    shown.insert(len(figures), "sample_size", table["sample_size"])
    output.show_table(shown, table, table_path)
