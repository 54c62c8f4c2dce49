"""Dagster's web server, for those who have the secret.

Dagster's own command answers any site that asks, and has no public way to add a check.
"""

import sys
from pathlib import Path

import dagster as dg
import uvicorn
from dagster._core.workspace.context import WorkspaceProcessContext
from dagster._core.workspace.load_target import WorkspaceFileTarget
from dagster_webserver.app import create_app_from_workspace_process_context

from vmi_pipeline.resources import shipped
from vmi_pipeline.settings import salvaged_settings
from vmi_pipeline.store.output import Output
from vmi_pipeline.web.access import Access, guarded


def serve(port: int, inputs: Path, output: Path) -> None:
    access = Access.of(Output(output), salvaged_settings(inputs))
    workspace = WorkspaceFileTarget(paths=[str(shipped("workspace.yaml"))])
    with (
        dg.DagsterInstance.get() as instance,
        WorkspaceProcessContext(
            instance, workspace, version=dg.__version__, code_server_log_level="warning"
        ) as context,
    ):
        app = guarded(create_app_from_workspace_process_context(context), access, may_read=False)
        uvicorn.run(app, host="127.0.0.1", port=port, log_level="warning")


if __name__ == "__main__":
    serve(int(sys.argv[1]), *map(Path, sys.argv[2:]))
