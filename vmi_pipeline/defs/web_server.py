"""Dagster's web server, for the planner's own requests alone.

Dagster's own command answers any site that asks, and has no public way to add a check.
"""

import sys
from collections.abc import Collection

import dagster as dg
import uvicorn
from dagster._core.workspace.context import WorkspaceProcessContext
from dagster._core.workspace.load_target import WorkspaceFileTarget
from dagster_webserver.app import create_app_from_workspace_process_context
from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Receive, Scope, Send
from starlette.websockets import WebSocketClose

from vmi_pipeline.hosts import REFUSAL, is_own_request
from vmi_pipeline.resources import shipped


def guarded(app: ASGIApp, hosts: Collection[str]) -> ASGIApp:
    async def answer(scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or is_own_request(
            Headers(scope=scope), scope["path"], hosts
        ):
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await WebSocketClose()(scope, receive, send)
        else:
            await PlainTextResponse(REFUSAL, 403)(scope, receive, send)

    return answer


def serve(port: int, hosts: Collection[str]) -> None:
    workspace = WorkspaceFileTarget(paths=[str(shipped("workspace.yaml"))])
    with (
        dg.DagsterInstance.get() as instance,
        WorkspaceProcessContext(
            instance, workspace, version=dg.__version__, code_server_log_level="warning"
        ) as context,
    ):
        app = guarded(create_app_from_workspace_process_context(context), hosts)
        uvicorn.run(app, host="127.0.0.1", port=port, log_level="warning")


if __name__ == "__main__":
    serve(int(sys.argv[1]), sys.argv[2:])
