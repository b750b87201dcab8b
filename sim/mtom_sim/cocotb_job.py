"""One build or one run through cocotb's runner, in a process of its own, since the runner is set up
through the environment. The argument is a JSON file of the call.
"""

import json
import sys
from pathlib import Path

from cocotb_tools.runner import get_runner

if __name__ == "__main__":
    job = json.loads(Path(sys.argv[1]).read_text())
    runner = get_runner(job["simulator"])
    if "build" in job:
        try:
            runner.build(**job["build"])
        except RuntimeError as error:  # the compiler has said why
            sys.exit(str(error))
    else:
        runner.test(**job["test"])
