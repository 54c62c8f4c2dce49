"""`vmi status`, `explain` and `trace`: reading what is published. None of them writes to it."""

import datetime as dt
import json
from pathlib import Path

import click

from vmi_pipeline.commands.terminal import console
from vmi_pipeline.decisions.chain import broken_links
from vmi_pipeline.decisions.log import Log
from vmi_pipeline.decisions.states import Standing, States
from vmi_pipeline.errors import UsageError, VmiError
from vmi_pipeline.model.inputs.period import table_of
from vmi_pipeline.report.network_story import tell_network
from vmi_pipeline.report.store_story import tell
from vmi_pipeline.report.summary import headline, state_in_words, stopped_lines
from vmi_pipeline.report.terminal_tables import text_table
from vmi_pipeline.report.words import count, money, share
from vmi_pipeline.report.writer import reports_due
from vmi_pipeline.settings import Settings, load_settings
from vmi_pipeline.steps.reading import read_standing, read_validated
from vmi_pipeline.steps.reports import Reports
from vmi_pipeline.steps.status import awaiting_approval
from vmi_pipeline.steps.stopping import Evidence, recut_plans
from vmi_pipeline.store import damage
from vmi_pipeline.store.files import fault_of, write_parquet
from vmi_pipeline.store.last_check import latest_day
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables.decisions import CLEARED


def status(inputs: Path | None, root: Path, today: dt.date | None) -> None:
    output = Output(root) if inputs else Output.existing(root)
    output.check_format()
    settings = load_settings(inputs).as_of(today) if inputs else Settings()
    today = today or latest_day(output, settings.today())
    standing = read_standing(inputs, settings, output, today) if inputs else None
    periods, states = standing.timeline.periods if standing else [], States(output, today)
    summaries = {row["period"]: row for row in output.history("plan_summary").to_dicts()}
    rows = []
    for period in sorted({*summaries, *periods}):
        if period not in summaries:
            rows.append([str(period), "unplanned", "", "", "", ""])
            continue
        state = standing.state(period) if standing else states.of(period)
        notes = ["frozen"] * state.begun + state_in_words(state)
        if standing and period not in periods:
            notes.append("no longer in demand" + ", to be withdrawn" * (not state.frozen))
        elif state.stale:
            notes.append(f"stale ({', '.join(state.changed)})")
        row = summaries[period]
        figures = [money(row["total_cost"]), share(row["gap"], 3), count(row["shortfall_units"])]
        rows.append([str(period), row["status"], ", ".join(notes), *figures])
    console().print(text_table(["Period", "Status", "State", "Cost", "Gap", "Short"], rows, left=3))
    if not inputs:
        click.echo("Give --input to see which periods have changed or are still to plan.")


def check(inputs: Path | None, root: Path, today: dt.date | None) -> None:
    output = Output(root)
    output.check_format()
    if not (inputs := inputs or output.noted_inputs()):
        raise VmiError(f"No run has published a plan in {root}.")
    settings = load_settings(inputs).as_of(today)
    today = today or latest_day(output, settings.today())
    if output.periods():
        _require_whole_record(output, today)
    read = read_validated(inputs, settings, output, today)
    standing = Standing(read, output)
    timeline = standing.timeline
    for _, plan in recut_plans(output, Evidence.of(read, output, standing)):
        lines = stopped_lines(plan["stopped_lines"])
        raise VmiError(
            "\n".join(["Run `vmi run` now, to make these changes to the papers.", *lines])
        )
    if waiting := awaiting_approval(standing.states):
        raise VmiError("\n".join(waiting.values()))
    period = next((own for own in timeline.periods if own > today), None)
    if period is None:
        raise VmiError(
            f"There is no demand after today, {today}, so the coming period has no plan."
        )
    state = standing.state(period)
    if not state.published:
        raise VmiError(f"The coming period, {period}, has no plan.")
    if state.stale and not state.approved:
        raise VmiError(f"The plan for {period} is stale: {', '.join(state.changed)} changed.")
    if gone := standing.departed():
        raise VmiError(f"{gone[0]} is no longer in demand, and its plan has yet to be withdrawn.")
    if broken := broken_links(standing):
        raise VmiError("\n".join(broken.values()))
    if period in reports_due(output):
        raise VmiError(f"The run that planned {period} has not finished.")
    if output.is_migrated:
        _require_whole(list(Reports(output, settings, today).damaged()))
    click.echo(
        f"The coming period has a current plan: {headline(output.plan(period, 'plan_summary'))}"
    )


def _require_whole_record(output: Output, today: dt.date) -> None:
    """Damage to the audit trail of past or replaced plans is named, but fails nothing."""
    kept = damage.damaged_inputs(output)
    past = [path for path, (period, _) in kept.items() if period < today]
    for path in (*past, *damage.damaged_history(output)):
        click.echo(f"warning: {fault_of(path)}.", err=True)
    found = [path for paths in damage.damaged_plans(output).values() for path in paths]
    found += [*damage.damaged_manifests(output), *damage.damaged_databases(output)]
    for path, table in ((output.label_file, "labels"), (output.decision_file, "decisions")):
        found += [path] * damage.is_damaged(output, path, table)
    found += [output.stamp] * (not output.stamp.exists())
    _require_whole([*found, *(path for path in kept if path not in past)])


def _require_whole(damaged: list[Path]) -> None:
    if damaged:
        faults = "".join(f"{fault_of(path)}.\n" for path in damaged)
        raise VmiError(f"{faults}`vmi run` restores what it can, and says what to do otherwise.")


def explain(
    root: Path, period: dt.date, retailer: str | None, warehouse: str | None, product: str | None
) -> None:
    if (retailer and warehouse) or not (retailer or warehouse or product):
        raise UsageError("Give --retailer, --warehouse or --product, or one site with a product.")
    output = Output.existing(root)
    output.published_plan(period, "plan_summary")
    for part in (
        tell(output, period, retailer, product)
        if retailer
        else tell_network(output, period, warehouse, product)
    ):
        console().print(part)


def trace(root: Path, period: dt.date, plan_id: str | None, export: Path | None) -> None:
    output = Output.existing(root)
    folders = output.replaced_plans(period)
    if output.folder(period).exists() or not folders:
        output.published_plan(period, "plan_summary")
        folders.append(output.folder(period))
    plans = {
        plan["plan_summary"]["plan_id"].item(): plan
        for plan in (output.read(own, "plan_summary", "plan_inputs") for own in folders)
    }
    if plan_id and plan_id not in plans:
        raise UsageError(f"{period} has no plan {plan_id}. It has {', '.join(plans)}.")
    rows, before = [], None
    for (name, plan), folder in zip(plans.items(), folders, strict=True):
        row, digests = (
            plan["plan_summary"].row(0, named=True),
            dict(plan["plan_inputs"].select("input_table", "digest").rows()),
        )
        differing = (
            name
            for name in digests | (before or {})
            if before and before.get(name) != digests.get(name)
        )
        changed = ", ".join(dict.fromkeys(map(table_of, differing)))
        last = "published" if folder == output.folder(period) else "withdrawn"
        state = last if folder == folders[-1] else "replaced"
        rows.append(
            [
                name,
                state,
                changed,
                row["product_version"],
                row["settings"],
                money(row["total_cost"]),
            ]
        )
        before = digests
    console().print(
        text_table(["Plan", "State", "Inputs changed", "Version", "Settings", "Cost"], rows, left=5)
    )
    for row in Log(output).rows.filter(period=period).to_dicts():
        line = "{quantity} of {product} from {supplier} to {customer}".format(**row)
        why = (
            f": {line if row['product'] else row['reason']}"
            if row["product"] or row["reason"]
            else "."
        )
        action = "cleared of its edits" if row["action"] == CLEARED else row["action"]
        plan_name = f"Revision {row['revision']} ({row['plan_id']})" if row["plan_id"] else "It"
        click.echo(
            f"{plan_name} was {action} by "
            f"{row['decided_by']} at {row['decided_at']:%Y-%m-%d %H:%M} UTC{why}"
        )
    if export:
        require_empty(export)
        plan = plans[plan_id or list(plans)[-1]]
        for name, frame in output.inputs_of(plan).as_input_tables().items():
            write_parquet(frame, export / f"{name}.parquet")
        if horizon := json.loads(plan["plan_summary"]["settings"].item()).get("horizon"):
            (export / "settings.toml").write_text(f"horizon = {horizon}\n")
        click.echo(f"The plan's inputs, with its opening position, are in {export}")


def require_empty(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UsageError(
            f"{folder} is not empty. Name a new folder, so that nothing is overwritten."
        )
    folder.mkdir(parents=True, exist_ok=True)
