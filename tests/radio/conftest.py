import numpy as np
import pytest


@pytest.fixture(scope="session")
def talk():
    """Take radios through one slot, and return their results.

    ``deliver(messages)`` gives what arrives of those that are sent to a radio in a round.
    """

    def talk(sensors, graph, readings, deliver=list, **options):
        for sensor, reading in zip(sensors, readings, strict=True):
            sensor.sense(reading, **options)
        while any(sensor.talking for sensor in sensors):
            sent = [sensor.message(len(graph[node])) for node, sensor in enumerate(sensors)]
            for node, sensor in enumerate(sensors):
                sensor.receive(deliver([sent[other] for other in graph[node]]))
        return [sensor.result for sensor in sensors]

    return talk


@pytest.fixture(scope="session")
def field():
    """A field of the results of many slots, as the pipeline lays it out."""

    def field(results, name):
        values = np.array([[getattr(result, name) for result in slot] for slot in results])
        return np.moveaxis(values, (0, 1), (-1, -2))

    return field
