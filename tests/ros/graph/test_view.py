import yaml

from platoon_wm import topics
from platoon_wm.paths import data_dir


def test_the_view_runs_only_while_someone_listens(start_graph):
    graph = start_graph(clock="realtime", cars=2, duration=600, detector="none")
    probe, status, command = graph.probe, "/car_2/status", "/car_2/command"
    probe.listen(command)
    probe.wait_steps(command, 10)
    node = probe.link.node
    assert (node.count_publishers(status), node.count_subscribers(status)) == (1, 0)

    viewer = [probe.listen(topic) for topic in (topics.MARKERS, topics.DIAGNOSTICS, topics.TRACK)]
    probe.until(lambda: all(probe.heard[subscription.topic_name] for subscription in viewer))
    # The first picture may come before every car's status has.
    wanted = {("cars", 1), ("cars", 2), ("labels", 2), ("gaps", 2)}
    probe.until(lambda: wanted <= {(mark.ns, mark.id) for mark in probe.heard[topics.MARKERS][-1].markers})
    assert node.count_subscribers(status) == 1

    for subscription in viewer:
        node.destroy_subscription(subscription)
    probe.until(lambda: node.count_subscribers(status) == 0)


def test_the_rviz_layout_shows_the_published_topics_in_their_frame():
    layout = yaml.safe_load((data_dir("config") / "platoon.rviz").read_text())["Visualization Manager"]
    assert layout["Global Options"]["Fixed Frame"] == topics.FRAME
    shown = {display["Topic"]["Value"]: display for display in layout["Displays"] if "Topic" in display}
    assert set(shown) == {topics.TRACK, topics.MARKERS}
    for topic, display in shown.items():
        assert display["Class"] == f"rviz_default_plugins/{topics.type_of(topic).rpartition('/')[2]}"
    assert shown[topics.TRACK]["Topic"]["Durability Policy"] == "Transient Local"
