"""Listens to the test's own cars until stdin closes, and prints how many messages each topic gave.

python listener.py DOMAIN ...
"""

import json
import os
import sys
import threading
from collections import Counter

import rclpy
from geometry_msgs.msg import TwistStamped
from platoon_wm_msgs.msg import V2V, Command, Sample
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data

OWN_TOPICS = {"command": Command, "drive": TwistStamped, "sample": Sample}


def listen(domain, heard):
    context = rclpy.Context()
    rclpy.init(context=context, domain_id=domain)
    node = rclpy.create_node("listener", context=context)
    for topic, kind in [(f"/car_{car}/{name}", kind) for car in (1, 2) for name, kind in OWN_TOPICS.items()]:
        node.create_subscription(
            kind, topic, lambda _, topic=topic: heard.update([topic]), qos_profile_sensor_data
        )
    node.create_subscription(
        V2V, "/platoon/v2v", lambda v2v: heard.update([f"v2v {v2v.sender[0]}"]), qos_profile_sensor_data
    )
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    while True:
        executor.spin_once(0.1)


if __name__ == "__main__":
    counts = {int(domain): Counter() for domain in sys.argv[1:]}
    threads = [threading.Thread(target=listen, args=item) for item in counts.items()]
    for thread in threads:
        thread.start()
    sys.stdin.read()
    print(json.dumps(sum((Counter(dict(count)) for count in counts.values()), Counter())), flush=True)
    os._exit(0)  # DDS can hang while it leaves, and this computer's shared memory ends with the test
