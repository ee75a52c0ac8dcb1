import json
import sys

from paho.mqtt import subscribe


def show(client, seen, message):
    event = json.loads(message.payload)
    if event["id"] not in seen:  # an event may come twice
        seen.add(event["id"])
        print(event["time"], event["station"], event["asset"], event["code"], event["state"], flush=True)


subscribe.callback(show, "trackside/+/events", qos=1, userdata=set(), port=int(sys.argv[1]))
