"""The pages of the actions. Each calls the code that its command calls, and waits for no solve."""

import contextlib
import datetime as dt
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote
from zoneinfo import ZoneInfo

import polars as pl
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, RedirectResponse, Response
from starlette.routing import Route

from vmi_pipeline.actions import approving, entering, orders, undoing, what_ifs
from vmi_pipeline.actions.desk import Desk
from vmi_pipeline.actions.holding import sites_with_held_goods
from vmi_pipeline.decisions.log import Log, new_name, record
from vmi_pipeline.decisions.states import States
from vmi_pipeline.errors import UsageError, VmiError
from vmi_pipeline.report.decisions import in_words
from vmi_pipeline.report.rendering import render
from vmi_pipeline.store.last_check import last_check
from vmi_pipeline.store.output import Output
from vmi_pipeline.tables import decisions as actions
from vmi_pipeline.tables.labels import named
from vmi_pipeline.web import forms
from vmi_pipeline.web.jobs import Jobs

_LONGEST_FORM, _LISTED = 20_000, 200
_UNDOABLE = (actions.ENTERED, actions.CHANGED, actions.EDITED)


@dataclass(frozen=True)
class Asked:
    desk: Desk
    given: dict[str, str]  # from the address or the form
    author: str
    is_sent: bool  # whether it is a form that asks for an action

    def get(self, name: str) -> str:
        return self.given.get(name, "")

    @property
    def decision(self) -> str:
        name = self.get("decision")
        return name if self.is_sent and name.isalnum() and len(name) <= 16 else new_name()


class Views:
    def __init__(self, output: Output, inputs: Path) -> None:
        self.output, self.inputs, self.jobs = output, inputs, Jobs()

    def routes(self) -> list[Route]:
        pages = (self.approve, self.reopen, self.order, self.enter, self.undo, self.replan)
        return [
            Route(f"/act/{view.__name__}", self._endpoint(view), methods=["GET", "POST"])
            for view in (*pages, self.remedy, self.papers, self.done, self.log)
        ]

    def _desk(self) -> Desk:
        return replace(Desk.at(self.output.root, self.inputs), follows_up=False)

    def _endpoint(self, view: Callable[[Asked], Response]) -> Callable[[Request], Any]:
        def answer(given: dict[str, str], author: str, is_sent: bool) -> Response:
            try:
                return view(Asked(self._desk(), given, author, is_sent))
            except VmiError as error:
                return _page("refused", _status(error), faults=forms.faults_of(error, {}))

        async def endpoint(request: Request) -> Response:
            is_sent, given = request.method == "POST", dict(request.query_params)
            if is_sent:
                length = request.headers.get("content-length", "")
                if not length.isdecimal() or int(length) > _LONGEST_FORM:
                    return PlainTextResponse("That form is too long.", 413)
                given = dict(parse_qsl((await request.body()).decode(errors="replace"), True))
            return await run_in_threadpool(answer, given, request.scope["author"], is_sent)

        return endpoint

    def offered(self) -> dict[str, Any]:
        """For a page's script: the kinds of entry, and the work that is under way."""
        found: dict[str, Any] = {"kinds": {}, "working": {}}
        with contextlib.suppress(VmiError):
            kinds = entering.Network(self._desk()).kinds
            found["kinds"] = {name: own.title for name, own in kinds.items()}
        return found | {"working": {job.title: name for name, job in self.jobs.running.items()}}

    def resume(self) -> None:
        """Finish what the decisions before a stop or a kill have left to do."""
        with contextlib.suppress(VmiError):
            if Log(self.output).rows.height and not (desk := self._desk()).is_checked:
                self._follow_up(desk, new_name())

    def _follow_up(self, desk: Desk, name: str) -> Response:
        self.jobs.start(name, desk, "Updating the pages and papers", "", "refresh")
        return RedirectResponse(f"/act/done?job={name}", 303)

    def approve(self, asked: Asked) -> Response:
        desk, period = asked.desk, forms.date_in(asked.given, "period")
        if not asked.is_sent:
            return RedirectResponse("/index.html", 303)
        approving.approve(
            desk, period, asked.author, forms.number_in(asked.given, "revision"), time.time()
        )
        return self._follow_up(desk, Log(desk.output).signatures[period]["decision"] or new_name())

    def reopen(self, asked: Asked) -> Response:
        period = forms.date_in(asked.given, "period")
        if not asked.is_sent:
            return _page("reopen", period=period, decision=new_name())
        approving.reopen(
            asked.desk, period, asked.author, asked.get("reason"), name := asked.decision
        )
        return self._follow_up(asked.desk, name)

    def enter(self, asked: Asked) -> Response:
        desk, network = asked.desk, entering.Network(asked.desk)
        if not asked.get("kind"):
            return _page("kinds", kinds=network.kinds)
        kind, faults, status = network.kind(asked.get("kind")), [], 200
        if asked.is_sent:
            values = {name: own for name, own in asked.given.items() if name in kind.fields}
            try:
                seen = forms.number_in(asked.given, "seen")
                name = entering.enter(
                    desk, asked.get("kind"), values, asked.author, asked.decision, seen
                )
                return self._follow_up(desk, name)
            except UsageError as error:
                faults, status = forms.faults_of(error, kind.fields), _status(error)
        fields = forms.fields_of(network, kind, asked.given)
        return _page(
            "entry",
            status,
            name=asked.get("kind"),
            kind=kind,
            fields=fields,
            faults=faults,
            **self._marks(),
        )

    def _marks(self) -> dict[str, Any]:
        return {"decision": new_name(), "seen": Log(self.output).rows.height}

    def order(self, asked: Asked) -> Response:
        """The sites, then one site's orders, then what a change would do, and then the change."""
        desk, network, marks = asked.desk, entering.Network(asked.desk), self._marks()
        period, customer = (
            forms.date_in(asked.given, "period", network.period),
            asked.get("customer"),
        )
        states, labels = States(desk.output, desk.today), desk.output.labels()
        about: dict[str, Any] = {
            "period": period,
            "customer": customer,
            "is_approved": period in states.log.approved,
        }
        about["days"] = [own for own in states.periods if own > desk.today]
        if not customer:
            sites = {kind: forms.choices(network, kind) for kind in ("retailer", "warehouse")}
            return _page("sites", sites=sites, **about)
        faults, status = [], 200
        try:
            if "quantity" in asked.given:
                line = (asked.get(name) for name in ("product", "quantity", "supplier"))
                change = orders.change_of(desk, period, customer, *line)
                if asked.is_sent:
                    change = change._replace(previous_quantity=forms.number_in(asked.given, "was"))
                    seen = forms.number_in(asked.given, "seen")
                    return self._follow_up(
                        desk, orders.keep_change(desk, change, asked.author, asked.decision, seen)
                    )
                found = orders.assess_change(desk, change)
                breaks = [forms.fault_in_words(own, {}) for own in found.problems.frame.to_dicts()]
                return _page("change", change=change, found=found, breaks=breaks, **about, **marks)
        except UsageError as error:
            faults, status = forms.faults_of(error, {"quantity": "Units"}), _status(error)
        lines = orders.possible_orders(desk, period, customer)
        lines = lines.with_columns(label=named(lines.select("product"), labels)["product"])
        lines = lines.sort(
            pl.col("quantity").sum().over("supplier"), descending=True, maintain_order=True
        )
        return _page("orders", status, lines=lines.to_dicts(), faults=faults, **about)

    def undo(self, asked: Asked) -> Response:
        if not asked.is_sent:
            return RedirectResponse("/act/log", 303)
        undoing.undo(asked.desk, asked.get("undoes"), asked.author)
        undone = Log(self.output).rows.filter(undoes=asked.get("undoes"))
        return self._follow_up(asked.desk, undone["decision"][-1])

    def replan(self, asked: Asked) -> Response:
        desk = asked.desk
        if not asked.is_sent:
            return RedirectResponse("/index.html", 303)
        with desk.deciding() as log:
            # Until the inputs change again, a replan that is under way is the one that is meant.
            last = log.rows.filter(
                pl.col("action").is_in([actions.REPLANNED, actions.REOPENED, *actions.OF_INPUTS])
            ).tail(1)
            name = last.filter(action=actions.REPLANNED)["decision"].first()
            if name not in self.jobs.running:
                name = record(desk.output, desk.today, actions.REPLANNED, asked.author)
                self.jobs.start(name, desk, "Planning again", "/index.html#changed", "run")
        return RedirectResponse(f"/act/done?job={name}", 303)

    def remedy(self, asked: Asked) -> Response:
        desk, period = asked.desk, forms.date_in(asked.given, "period")
        if not asked.is_sent:
            remedies = named(what_ifs.remedies_of(desk, period), desk.output.labels())
            return _page("remedy", period=period, remedies=remedies.to_dicts(), decision=new_name())
        scenario = what_ifs.note_what_if(desk, period, asked.author, name := asked.decision)
        page = f"/scenarios/{quote(scenario)}/reports/comparison.html"
        words = "try-remedy", f"--period={period}", f"--decision={name}"
        self.jobs.start(name, desk, "Planning the what-if", page, *words)
        return RedirectResponse(f"/act/done?job={name}", 303)

    def papers(self, asked: Asked) -> Response:
        period, name = forms.date_in(asked.given, "period"), new_name()
        if not asked.is_sent:
            return RedirectResponse("/index.html", 303)
        page = f"/papers/{period}/index.html"
        self.jobs.start(
            name, asked.desk, "Writing the papers", page, "export", f"--period={period}"
        )
        return RedirectResponse(f"/act/done?job={name}", 303)

    def done(self, asked: Asked) -> Response:
        desk, name = asked.desk, asked.get("job")
        job, rows = self.jobs.by_name.get(name), self._described(desk, pl.col("decision") == name)
        if job and job.result and job.code is not None and not job.has_failed:
            return RedirectResponse(job.result, 303)
        lots = None
        if rows and rows[0]["input_table"] == "holds":
            lots = named(sites_with_held_goods(desk, name), desk.output.labels()).to_dicts()
        states = States(desk.output, desk.today)
        stale = [
            period
            for period in states.periods
            if period > desk.today
            and period not in states.log.approved
            and desk.output.summary(period)["plan_id"] in last_check(desk.output).stale
        ]
        return _page("done", name=name, job=job, rows=rows, lots=lots, stale=stale)

    def log(self, asked: Asked) -> Response:
        return _page("log", rows=self._described(asked.desk, pl.lit(True)))

    def _described(self, desk: Desk, wanted: pl.Expr) -> list[dict[str, Any]]:
        """The latest decisions first, each with its words and with the one that undid it."""
        log, zone = Log(desk.output).rows, ZoneInfo(desk.settings.zone)
        rows = log.remove(action=actions.AMENDED).filter(wanted)
        rows = rows.unique(["decided_at", "action"], maintain_order=True).tail(_LISTED).reverse()
        found = []
        for row in rows.to_dicts():
            undoing = log.filter(pl.col("undoes") == pl.lit(row["decision"], pl.String)).to_dicts()
            undone = log.filter(pl.col("decision") == pl.lit(row["undoes"], pl.String)).to_dicts()
            found.append(
                row
                | {
                    "words": f"Undone: {in_words(undone[0])}" if undone else in_words(row),
                    "time": row["decided_at"].replace(tzinfo=dt.UTC).astimezone(zone),
                    "undone": undoing[0] if undoing else None,
                    "can_undo": row["action"] in _UNDOABLE and row["decision"] and not undoing,
                }
            )
        return found


def _status(error: Exception) -> int:
    return 409 if isinstance(error, undoing.Overtaken) else 400


def _page(template: str, status: int = 200, **content: Any) -> Response:
    return HTMLResponse(render(f"act/{template}.html", **{"faults": []} | content), status)
