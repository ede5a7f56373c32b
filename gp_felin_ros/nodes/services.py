"""The controller's services."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import Any

import numpy as np
from rclpy.node import Node
from std_srvs.srv import SetBool, Trigger

from gp_felin_ros.control import model_file
from gp_felin_ros.control.controller import Controller
from gp_felin_ros.errors import InputError
from gp_felin_ros.files import resolve
from gp_felin_ros.nodes.reporter import Reporter
from gp_felin_ros.robot.supervisor import Supervisor

Action = Callable[[Any], "str | Future[str]"]


class Services:
    """Each action returns the reply's text, or raises InputError with the reason for refusing."""

    def __init__(self, node: Node, supervisor: Supervisor, reporter: Reporter, worker: Executor):
        self._node, self._supervisor, self._reporter = node, supervisor, reporter
        self._worker = worker
        for name, kind, action in (
            ("enable", SetBool, self._enable),
            ("hand_guide", SetBool, self._hand_guide),
            ("stop", Trigger, self._stop),
            ("add_training_point", Trigger, self._add_training_point),
            ("add_open_loop_point", Trigger, self._add_open_loop_point),
            ("save_model", Trigger, self._save_model),
            ("reset_model", Trigger, self._reset_model),
        ):
            node.create_service(kind, f"controller/{name}", _handler(action))

    @property
    def _controller(self) -> Controller:
        return self._supervisor.controller

    def _enable(self, request: SetBool.Request) -> str:
        was_active = self._supervisor.mode == "active"
        if request.data:
            self._node.manager.look()
        self._supervisor.enable(request.data)
        if request.data:
            return "already active" if was_active else "enabled: holding the present position"
        self._node.send_fallback()
        return "disabled"

    def _hand_guide(self, request: SetBool.Request) -> str:
        self._supervisor.hand_guide(request.data)
        return "the joints float, and can be led by hand" if request.data else "not floating"

    def _stop(self, _: Trigger.Request) -> str:
        self._supervisor.stop()
        self._reporter.publish_status()  # at once, lest the reference send its plan again
        return "braking, then holding until the next trajectory"

    def _add_training_point(self, _: Trigger.Request) -> str:
        self._require_active()
        event = self._controller.add_training_point()
        self._reporter.publish_event(self._node.answered)
        state = np.round(event.state, 6).tolist()
        derivative = np.round(event.derivative, 6).tolist()
        return (
            f"stored x = {state} with highest derivative {derivative}; "
            f"{len(self._controller.gp)} points held, {event.forgotten} forgotten"
        )

    def _add_open_loop_point(self, _: Trigger.Request) -> str:
        self._require_active()
        self._controller.add_open_loop_point()
        return "commanding zero effort for one measurement, which will be stored"

    def _save_model(self, _: Trigger.Request) -> "Future[str]":
        settings = self._controller.settings
        if not settings.model_file:
            raise InputError("model_file is not set, so there is nowhere to save")
        document = self._controller.model_document()
        try:
            return self._worker.submit(model_file.save, resolve(settings.model_file), document)
        except RuntimeError:
            raise InputError("the saving process has died; a clean exit still saves") from None

    def _reset_model(self, _: Trigger.Request) -> str:
        if self._supervisor.mode == "guided":
            raise InputError(
                "the joints float on the model; switch controller/hand_guide off first"
            )
        points = len(self._controller.gp)
        self._controller.reset_model()
        return f"forgot {points} points"

    def _require_active(self) -> None:
        if self._supervisor.mode not in ("active", "stopped"):
            raise InputError(f"the controller is not active, but {self._supervisor.mode}")


def _handler(action: Action) -> Callable[[Any, Any], Any]:
    def handle(request: Any, response: Any) -> Any:
        try:
            outcome = action(request)
        except InputError as error:
            response.success, response.message = False, str(error)
            return response
        if isinstance(outcome, str):
            response.success, response.message = True, outcome
            return response
        reply: Future[Any] = Future()

        def finish(done: "Future[str]") -> None:
            response.success = done.exception() is None
            response.message = str(done.exception() or done.result())
            reply.set_result(response)

        outcome.add_done_callback(finish)
        return reply

    return handle
