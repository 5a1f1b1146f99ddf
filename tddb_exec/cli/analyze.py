"""`tddb analyze`."""

from pathlib import Path
from typing import Annotated

import typer

from tddb_exec import quantities as q
from tddb_exec.cli.flags import AsJson, Text, json_text, option, parameters, quantity


def command(
    sources: Annotated[list[Path], typer.Argument(metavar="FILE_OR_RUN...", help="Runs and life tables.")],
    model: Annotated[
        Text, option("M", "e, inverse_e, sqrt_e, v, power or ahi. Default: by structure.")
    ] = None,
    distribution: Annotated[str, option("D", "weibull (default) or lognormal.")] = "weibull",
    use_voltage: Annotated[
        Text, option("Q", "As in '1.1 V'. The use condition defaults to the run's.")
    ] = None,
    use_field: Annotated[Text, option("Q", "As in '4 MV/cm'.")] = None,
    use_temperature: Annotated[Text, option("Q", "As in '125 C'.")] = None,
    use_area: Annotated[Text, option("Q", "The product's dielectric area, as in '0.1 cm2'.")] = None,
    use_length: Annotated[Text, option("Q", "The product's line length, as in '200 m'.")] = None,
    fraction: Annotated[
        Text, option("Q", "Failed at end of life: '1 %' (default), '100 ppm' or 0.01.")
    ] = None,
    target_life: Annotated[
        Text, option("Q", "As in '10 years': gives a verdict and the highest voltage.")
    ] = None,
    bounds: Annotated[str, option("B", "likelihood (default) or wald.")] = "likelihood",
    confidence: Annotated[str, option("Q", "Of the two-sided bounds. Default: '95 %'.")] = "95 %",
    estimator: Annotated[str, option("E", "ml (default), rank or hybrid.")] = "ml",
    fix: Annotated[
        list[str] | None, option("NAME=VALUE", "Hold shape, gamma, g, n, ea, ln_a or eta.")
    ] = None,
    exclude: Annotated[
        list[str] | None, option("RULE", "A DUT, a group, or as in 'field > 3 MV/cm'.")
    ] = None,
    thickness: Annotated[Text, option("Q", "Thickness or spacing, for tables that give none.")] = None,
    ahi_table: Annotated[Path | None, option("FILE", "The curves of the ahi model.")] = None,
    progressive: Annotated[
        Text, option("R", "Fit first breakdowns; life x R, a ratio or 'measured'.")
    ] = None,
    allow_mixed: Annotated[
        bool, option("", "Fit simulated and measured data together.", "--allow-mixed")
    ] = False,
    report: Annotated[Path | None, option("FILE", "Write the HTML report.")] = None,
    as_json: AsJson = False,
) -> None:
    """Fit times to breakdown and give the lifetime at the use condition."""
    from tddb_exec.cli.analyze_text import summary
    from tddb_exec.lifetime import analyze

    analysis = analyze(
        sources,
        model=model and model.lower(),
        distribution=distribution.lower(),
        use_voltage_V=quantity("--use-voltage", use_voltage, q.VOLTAGE),
        use_field_MV_cm=quantity("--use-field", use_field, q.FIELD, q.MV_PER_CM),
        use_temperature_C=quantity("--use-temperature", use_temperature, q.TEMPERATURE),
        use_area_cm2=quantity("--use-area", use_area, q.AREA, q.CM2),
        use_length_m=quantity("--use-length", use_length, q.LENGTH),
        fraction=quantity("--fraction", fraction, q.FRACTION),
        target_life_s=quantity("--target-life", target_life, q.TIME),
        bounds=bounds.lower(),
        confidence=quantity("--confidence", confidence, q.FRACTION),
        estimator=estimator.lower(),
        fixed=parameters("--fix", fix),
        exclude=exclude or (),
        thickness_nm=quantity("--thickness", thickness, q.LENGTH, 1e-9),
        ahi_table=ahi_table,
        progressive="measured"
        if progressive == "measured"
        else quantity("--progressive", progressive, q.NUMBER),
        allow_mixed=allow_mixed,
        report=report,
    )
    if as_json:
        print(json_text(analysis.to_dict()))
    else:
        print(summary(analysis) + (f"\n\nReport: {report}" if report else ""))
