"""gp-felin play: have a running controller repeat a recorded motion."""

import argparse
import signal

from gp_felin_ros.analysis.report import open_recording
from gp_felin_ros.arrays import Array
from gp_felin_ros.cli.watch import require_ros
from gp_felin_ros.errors import InputError
from gp_felin_ros.recordings.playback import recorded_path, replay, stretch
from gp_felin_ros.recordings.recording import Recording
from gp_felin_ros.robot.requests import Request
from gp_felin_ros.terminal import print_lines


def run(arguments: argparse.Namespace) -> int:
    require_ros(arguments.namespace)
    recording = _open(arguments)
    print_lines(*recording.reading, *recording.notes)
    start, end = stretch(recording, arguments.whole)
    path = recorded_path(recording, start, end)
    from gp_felin_ros.nodes.player import play

    def plan(present: Array) -> Request:
        request = replay(recording.joints, path, present, arguments.speed)
        print(
            f"Asking for {request.offsets[0] / 1e9:.1f} s to reach the start, and then for the "
            f"motion from {start:.1f} s to {end:.1f} s of the recording. Ctrl-C stops it.",
            flush=True,
        )
        return request

    for number in (signal.SIGTERM, signal.SIGHUP):  # the motion must not outlive the command
        signal.signal(number, signal.default_int_handler)
    play(recording.joints, plan, arguments.namespace, arguments.domain_id)
    print("The joints have reached the end.")
    return 0


def _open(arguments: argparse.Namespace) -> Recording:
    """A bag of one robot may be played on any. Of several, it is the one that is to move."""
    path, namespace = arguments.recording, arguments.namespace
    layout = arguments.columns, arguments.rate
    try:
        return open_recording(path, None, *layout)
    except InputError:
        if not namespace:
            raise
    return open_recording(path, namespace, *layout)
