"""How long the served pages and actions take, on a plan of routed medium.

python -m benchmarks.browser [--seconds N]
"""

import argparse
import datetime as dt
import shutil
import time
from pathlib import Path

import requests

from benchmarks.cases import VMI, WORK, horizon_of, make_tables, measure
from benchmarks.make_network import FIRST_PERIOD, write_tables
from vmi_pipeline.settings import load_settings
from vmi_pipeline.store.output import Output
from vmi_pipeline.web.access import Access
from vmi_pipeline.web.server import serving


def coming_week(name: str) -> Path:
    """The network, whole weeks later, since a day that has begun takes no change."""
    tables, folder = make_tables(name), (WORK / "networks" / f"{name}-coming").absolute()
    shift = dt.timedelta(weeks=(dt.date.today() - FIRST_PERIOD).days // 7 + 2)
    for row in (row for rows in tables.values() for row in rows):
        for column in {"period", "arrival", "use_by"} & {own for own in row if row[own]}:
            row[column] = dt.date.fromisoformat(str(row[column])) + shift
    write_tables(tables, folder)
    (folder / "settings.toml").write_text(f"horizon = {horizon_of(name)}\n")
    return folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", default="20", help="for the plan")
    inputs, output = coming_week("routed-medium"), Output(WORK / "runs" / "browser")
    shutil.rmtree(output.root, ignore_errors=True)
    limit = "--time-limit", parser.parse_args().seconds
    measure([*VMI, "run", "--input", inputs, "--output", output.root, *limit])
    period, access = output.periods()[0], Access.of(output, load_settings(inputs))
    line = output.plan(period)["order_plan"].filter(echelon="outbound").row(0, named=True)
    shelf = {"retailer": line["customer"], "product": line["product"], "period": period}
    order = {name: line[name] for name in ("period", "customer", "product", "supplier")}
    change = order | {"quantity": 2 * line["quantity"]}
    session = requests.Session()
    session.headers["Authorization"], session.trust_env = f"Bearer {access.secret}", False

    def timed(title: str, method: str, path: str, form: dict | None = None) -> str:
        began, where = time.monotonic(), {"params" if method == "GET" else "data": form}
        answer = session.request(method, f"http://127.0.0.1:{port}/{path}", **where)
        answer.raise_for_status()
        print(f"| {title} | {time.monotonic() - began:.2f} s |", flush=True)
        return answer.url

    def follow(title: str, address: str) -> None:
        began = time.monotonic()
        while 'id="working"' in session.get(address).text:
            time.sleep(0.5)
        print(f"| {title} | {time.monotonic() - began:.0f} s |", flush=True)

    with serving(output, inputs, access, 0) as port:
        for title, path in (("morning page", "index.html"), ("actions", "status.js")):
            timed(f"The {title}", "GET", path)
        timed("A day's page", "GET", f"{period}.html")
        approval = timed("Approving", "POST", "act/approve", {"period": period, "revision": 1})
        timed("The stores", "GET", "act/order")
        timed("A store's orders", "GET", "act/order", order)
        follow("The pages follow the approval", approval)
        timed("What a change would do", "GET", "act/order", change)
        kept = timed(
            "Keeping it", "POST", "act/order", change | {"was": line["quantity"], "seen": 1}
        )
        timed("The form of a count", "GET", "act/enter", {"kind": "store-count"})
        count = {"kind": "store-count", "quantity": 0, "seen": 2}
        timed("Entering it, while the plan is amended", "POST", "act/enter", shelf | count)
        follow("The pages follow the change", kept)
    print(f"{period} is at revision {output.summary(period)['revision']}.")


if __name__ == "__main__":
    main()
