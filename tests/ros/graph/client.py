"""A plain rclpy client, which imports nothing from platoon_wm. It prints what it finds, as JSON.

    python client.py NODE FRAME ...

It waits for NODE's parameters and for five transforms of each FRAME.
"""

import json
import os
import sys

import rclpy
from rcl_interfaces import srv
from rclpy.parameter import Parameter, parameter_value_to_python
from tf2_msgs.msg import TFMessage

target, *wanted = sys.argv[1:]
rclpy.init()
node, frames = rclpy.create_node("client"), {frame: [] for frame in wanted}


def call(kind, name, **fields):
    client = node.create_client(kind, f"{target}/{name}")
    client.wait_for_service()
    while True:  # the way back may not be discovered yet
        answer = client.call_async(kind.Request(**fields))
        rclpy.spin_until_future_complete(node, answer, timeout_sec=3.0)
        if answer.done():
            return answer.result()


def on_frames(message):
    for frame in message.transforms:
        place, turn, stamp = frame.transform.translation, frame.transform.rotation, frame.header.stamp
        row = [frame.header.frame_id, stamp.sec + 1e-9 * stamp.nanosec, place.x, place.y, turn.z, turn.w]
        frames.setdefault(frame.child_frame_id, []).append(row)


node.create_subscription(TFMessage, "/tf", on_frames, 100)
print("listening", file=sys.stderr, flush=True)
names = call(srv.ListParameters, "list_parameters").result.names
values = call(srv.GetParameters, "get_parameters", names=names).values
descriptors = call(srv.DescribeParameters, "describe_parameters", names=names).descriptors
changes = [Parameter("level", value=1), Parameter("use_sim_time", value=True)]
results = call(
    srv.SetParameters, "set_parameters", parameters=[p.to_parameter_msg() for p in changes]
).results
print("asked", file=sys.stderr, flush=True)
while any(len(frames[frame]) < 5 for frame in wanted):
    rclpy.spin_once(node, timeout_sec=0.1)
found = {
    "values": dict(zip(names, map(parameter_value_to_python, values), strict=True)),
    "descriptions": {item.name: item.description for item in descriptors if item.read_only},
    "ranges": {
        item.name: [limits.from_value, limits.to_value]
        for item in descriptors
        for limits in (*item.integer_range, *item.floating_point_range)
    },
    "changed": [result.successful for result in results],
    "frames": frames,
    "topics": [name for name, _ in node.get_topic_names_and_types()],
    "nodes": [f"{space}/{name}" for name, space in node.get_node_names_and_namespaces()],
}
print(json.dumps(found), flush=True)
os._exit(0)  # DDS can hang while it leaves
