"""California PATH's cooperative cruise control (Rajamani, Tan, Law and Zhang, 2000).

u = (1 - C1) u_ahead + C1 u_leader + (2 xi omega - k) (v_ahead - v) + k (v_leader - v) + omega^2 gap_error
k = C1 (xi + sqrt(xi^2 - 1)) omega
"""

from platoon_wm.compiled import Floats
from platoon_wm.onboard.controllers.following import Follower, View
from platoon_wm.scenario.key import key


class Path(Follower):
    """A fixed gap, kept on the speeds and accelerations of the leader and of the car ahead."""

    level, gap, aliases = 2, 5.0, ("cacc",)
    c1, xi, omega = 0.5, 1.0, 0.2
    keys = {
        "path_c1": key(c1, "The leader's weight against that of the car ahead.", low=0, high=1),
        "path_xi": key(xi, "Damping ratio.", low=1, high=10),
        "path_omega": key(omega, "Bandwidth.", unit="rad/s", low=0.01, high=10),
    }

    def acceleration(self, view: View) -> Floats:
        """The sliding-surface law."""
        option = self.platoon.scenario.option
        c1, xi, omega = (
            option("path_c1", self.c1),
            option("path_xi", self.xi),
            option("path_omega", self.omega),
        )
        on_leader = c1 * (xi + (xi**2 - 1) ** 0.5) * omega
        return (
            (1 - c1) * view.ahead_acceleration
            + c1 * view.leader_acceleration
            + (2 * xi * omega - on_leader) * (view.ahead_speed - view.speed)
            + on_leader * (view.leader_speed - view.speed)
            + omega**2 * view.gap_error
        )
