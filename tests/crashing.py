"""The target of the kill test. It is a module of its own so that a fork server can import it."""

import os
import signal
import sys

from lossworks.pipelines.flows.launch import launch
from lossworks.pipelines.job import Options

CHANGES = {"os.rename", "os.remove", "os.symlink", "shutil.rmtree", "shutil.copyfile"}


def run_and_die(project, step):
    """Kills this process just before the nth change to the warehouse that publishing makes."""
    left = [step]

    def watch(event, arguments):
        if (
            event in CHANGES
            and "warehouse" in str(arguments[:2])
            and ".staging/scratch" not in str(arguments)
        ):
            left[0] -= 1
            if not left[0]:
                os.kill(os.getpid(), signal.SIGKILL)

    launch(
        project,
        None,
        Options(force=True),
        lambda stage: stage == "publish" and sys.addaudithook(watch),
    )
