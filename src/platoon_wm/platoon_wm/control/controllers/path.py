"""California PATH's cooperative cruise control (Rajamani, Tan, Law and Zhang, 2000)."""

from platoon_wm.compiled import Floats
from platoon_wm.control.controllers.following import Follower, View


class Path(Follower):
    """A fixed gap, kept on the speeds and accelerations of the leader and of the car ahead."""

    level, gap = 2, 5.0
    c1, xi, omega = 0.5, 1.0, 0.2
    """The leader's weight against the car ahead, the damping, and the bandwidth in rad/s."""

    def acceleration(self, view: View) -> Floats:
        """The sliding-surface law."""
        on_leader = self.c1 * (self.xi + (self.xi**2 - 1) ** 0.5) * self.omega
        return (
            (1 - self.c1) * view.ahead_acceleration
            + self.c1 * view.leader_acceleration
            + (2 * self.xi * self.omega - on_leader) * (view.ahead_speed - view.speed)
            + on_leader * (view.leader_speed - view.speed)
            + self.omega**2 * view.gap_error
        )
