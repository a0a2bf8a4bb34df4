"""Publishes and receives with nothing but gRPC and the broker's .proto files.

Needs grpcio and protobuf (on Debian, python3-grpcio and python3-protobuf). In a checkout:

    npx buf build --path proto/blastermq/v1 --as-file-descriptor-set --output blastermq.binpb
    python3 docs/examples/python_client.py blastermq.binpb 127.0.0.1:50051

Stubs generated from the same files can take the place of the Broker class.
"""

import queue
import sys
from pathlib import Path

import grpc
from google.protobuf import descriptor_pb2, message_factory


class Broker:
    """Calls BrokerService by method name. A request is a dict of its fields."""

    def __init__(self, channel, descriptors):
        files = descriptor_pb2.FileDescriptorSet.FromString(descriptors).file
        self._types = message_factory.GetMessages(files)
        self._channel = channel
        self._metadata = []

    def connect(self, **request):
        secret = self.call("Connect", **request).secret
        self._metadata = [("blastermq-session", secret)]

    def call(self, method, **request):
        return self._bind(self._channel.unary_unary, method)(request, metadata=self._metadata, timeout=30)

    def stream(self, method, requests):
        return self._bind(self._channel.stream_stream, method)(requests, metadata=self._metadata)

    def _bind(self, kind, method):
        request_type = self._types[f"blastermq.v1.{method}Request"]
        response_type = self._types[f"blastermq.v1.{method}Response"]
        return kind(
            f"/blastermq.v1.BrokerService/{method}",
            request_serializer=lambda fields: request_type(**fields).SerializeToString(),
            response_deserializer=response_type.FromString,
        )


def receive(broker, count):
    requests = queue.SimpleQueue()
    # A link starts without credit, and nothing is delivered until it has some.
    requests.put({"credit": {"messages": count}})
    for response in broker.stream("Receive", iter(requests.get, None)):
        for update in response.updates[:count]:
            print(update.message.priority, update.message.content.decode())
            requests.put({"acknowledged": [update.delivery_id]})
            count -= 1
        if count == 0:
            # Closes the sending side. The stream ends once the acknowledgements have been applied.
            requests.put(None)


def main(descriptor_file, server):
    with grpc.insecure_channel(server) as channel:
        broker = Broker(channel, Path(descriptor_file).read_bytes())
        broker.connect(session_name="python/1", options={"durable": True})
        broker.call("Subscribe", selector={"topic": "alarms"}, subscription_id="alarms", initial={"count": 0})

        for content, priority in [(b"low toner", 2), (b"fire", 9)]:
            message = {"topic": "alarms", "content": content, "priority": priority, "persistent": True}
            broker.call("Publish", message=message)
        receive(broker, 2)

        try:
            broker.call("Publish", message={"topic": "alarms", "priority": 10})
        except grpc.RpcError as error:
            print(error.code().name, dict(error.trailing_metadata())["blastermq-error-code"])

        broker.call("Disconnect")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
