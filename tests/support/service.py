"""The service as a process."""

import contextlib
import re

import httpx
from starlette.testclient import TestClient

from equalizer.web.server import create_app
from equalizer.web.service import Service
from equalizer.web.store import Store
from support.commands import background, wait_until


@contextlib.contextmanager
def serving(folder, *options):
    """An HTTP client for it, with the `process` and `until(condition on the state)`."""
    with background(folder / "serve.log", "serve", "--port", 0, "--data", folder / "data", *options) as process:
        url = re.search(r"http://\S+", process.said("Measurements and filters"))[0]
        with httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
            client.process = process
            client.until = lambda condition: wait_until(
                lambda: condition(state := client.get("/api/state").json()) and state, 120
            )
            yield client


@contextlib.contextmanager
def in_process(folder, simulate=True):
    """An HTTP client for a service in this process, with the `service`."""
    with contextlib.closing(Service(Store(folder), simulate)) as service:
        client = TestClient(create_app(service), base_url="http://127.0.0.1:8765")
        client.service = service
        yield client


def finished_job(client):
    return wait_until(lambda: (job := client.get("/api/state").json()["job"])["state"] != "running" and job)


def is_playing(state):
    return state["live"] and state["live"]["state"] == "playing"


def job_ended(state):
    return state["job"]["state"] != "running"
