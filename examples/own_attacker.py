"""An attacker for `external_attacker:=true`. From 5 s on, car 1 hears the same reports again and again."""

import rclpy
from platoon_wm_msgs.msg import V2V, AttackTruth
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

KEPT = QoSProfile(depth=200, durability=DurabilityPolicy.TRANSIENT_LOCAL)
START = 100  # steps


class Freezer(Node):
    def __init__(self):
        super().__init__("freezer")
        cars = range(1, self.declare_parameter("cars", 4).value + 1)
        self.routes = {car: self.create_publisher(V2V, f"car_{car}/v2v_received", KEPT) for car in cars}
        self.create_subscription(V2V, "platoon/v2v", self.forward, KEPT)
        self.frozen = {}
        # Optional: with the truth, the run's summary counts the alarm as a detection.
        truth = AttackTruth(attack="freeze", start_step=START, receiver=[1] * len(cars[1:]), sender=cars[1:])
        truth.end_step = 2**32 - 1
        self.create_publisher(AttackTruth, "platoon/attack_truth", KEPT).publish(truth)

    def forward(self, report):
        for car, route in self.routes.items():
            if car == 1 and report.step >= START:
                lie = self.frozen.setdefault(report.sender[0], report)
                lie.stamp, lie.step = report.stamp, report.step
                route.publish(lie)
            else:
                route.publish(report)


if __name__ == "__main__":
    rclpy.init()
    rclpy.spin(Freezer())
