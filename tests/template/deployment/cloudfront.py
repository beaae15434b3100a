"""CloudFront as its documentation describes it, driven by the front-door stack that was created."""

import json
import re
import shutil
import subprocess
from fnmatch import fnmatchcase

from tests.template.deployment.checkout import need
from tools.local.events import HttpRequest, HttpResponse
from tools.local.moto_extensions import cloudformation_types

EDGE_IP = "192.0.2.200"
CACHING_DISABLED = "4135ea2d-6df8-44a3-9df3-4b5a84be39ad"
ALL_VIEWER_EXCEPT_HOST = "b689b0a8-53d0-40ab-baf2-68738e2966ac"


class CloudFront:
    """Stands where a Client expects a gateway. The site's origin answers with the key asked for."""

    def __init__(self, namespace, api):
        need(shutil.which("node"), "Node.js, to run the CloudFront functions")
        self.resources = cloudformation_types.properties(f"{namespace}-front-door")
        self.config = self.resources["Distribution"]["DistributionConfig"]
        self.api, self.prefix, self._kept = api, api.prefix, {}

    def handle(self, viewer):
        uri, mark, query = viewer.target.partition("?")
        matching = (b for b in self.config["CacheBehaviors"] if fnmatchcase(uri, b["PathPattern"]))
        behaviour = next(matching, self.config["DefaultCacheBehavior"])
        if viewer.method not in behaviour.get("AllowedMethods", ["GET", "HEAD"]):
            return HttpResponse(403, [], b"")

        request = {"method": viewer.method, "uri": uri, "headers": {}}
        for name in {name.lower() for name, _ in viewer.headers}:
            values = [{"value": value} for key, value in viewer.headers if key.lower() == name]
            request["headers"][name] = values[0] | ({"multiValue": values} if values[1:] else {})
        for association in behaviour.get("FunctionAssociations", []):
            assert association["EventType"] == "viewer-request"
            event = {"viewer": {"ip": viewer.source_ip}, "request": request}
            request = self._run(association["FunctionARN"], event)

        [origin] = [o for o in self.config["Origins"] if o["Id"] == behaviour["TargetOriginId"]]
        if "S3OriginConfig" in origin:
            return HttpResponse(200, [], f"site:{request['uri']}".encode())
        if behaviour["CachePolicyId"] == CACHING_DISABLED:
            # Any other would drop Authorization or cookies.
            assert behaviour["OriginRequestPolicyId"] == ALL_VIEWER_EXCEPT_HOST
            return self._ask(origin, viewer, request, mark + query)
        return self._cached(behaviour, origin, viewer, request | {"headers": {}})

    def _cached(self, behaviour, origin, viewer, request):
        """By path alone, so nothing else of the viewer's may reach the origin. No time passes."""
        policy = self.resources["PageFiles"]["CachePolicyConfig"]
        assert "-PageFiles-" in behaviour["CachePolicyId"]
        assert "OriginRequestPolicyId" not in behaviour
        key = policy["ParametersInCacheKeyAndForwardedToOrigin"]
        for part in ("Cookie", "Header", "QueryString"):
            assert key[f"{part}sConfig"] == {f"{part}Behavior": "none"}
        response = self._kept.get(request["uri"]) or self._ask(origin, viewer, request, "")
        said = response.header("Cache-Control") or ""
        asked = re.search(r"max-age=(\d+)", said)
        seconds = int(asked[1]) if asked else 0 if "no-store" in said else policy["DefaultTTL"]
        least = policy["MinTTL"]
        if response.status >= 400:
            errors = {one["ErrorCode"]: one for one in self.config["CustomErrorResponses"]}
            least = errors.get(response.status, {}).get("ErrorCachingMinTTL", 10)
        if max(least, min(seconds, policy["MaxTTL"])):
            self._kept[request["uri"]] = response
        return response

    def _ask(self, origin, viewer, request, query):
        ours = {h["HeaderName"].lower(): h["HeaderValue"] for h in origin["OriginCustomHeaders"]}
        ours["host"] = origin["DomainName"]
        headers = [
            (name.title(), item["value"])
            for name, entry in request["headers"].items()
            for item in entry.get("multiValue", [entry])
            if name not in ours
        ]
        headers += [(name.title(), value) for name, value in ours.items()]
        target = origin.get("OriginPath", "") + request["uri"] + query
        return self.api.handle(HttpRequest(viewer.method, target, headers, viewer.body, EDGE_IP))

    def _run(self, arn, event):
        [code] = [
            made["FunctionCode"]
            for made in self.resources.values()
            if "FunctionCode" in made and arn.endswith(f"/{made['Name']}")
        ]
        program = f'"use strict";{code}\nconsole.log(JSON.stringify(handler({json.dumps(event)})));'
        done = subprocess.run(["node"], input=program, capture_output=True, text=True, check=True)
        return json.loads(done.stdout)
