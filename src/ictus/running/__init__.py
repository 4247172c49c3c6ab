"""Take a launch from its plan to its winner.

Other packages use `create.create_launch`, which checks a plan and makes its folder, and then
`dispatch.run_workers`, which starts the workers here or on a cluster. `importing` makes a launch
from the detections of an outside method, and `key_warnings` warns of keys that have no effect.
The other modules are parts of these.
"""
