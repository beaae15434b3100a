"""Patches that moto needs to accept `chalice deploy`."""

import json
from typing import Any

from moto.apigateway.models import APIGatewayBackend, apigateway_backends
from moto.apigateway.responses import APIGatewayResponse
from moto.apigatewayv2.models import ApiGatewayV2Backend
from moto.sqs.models import Queue

from ..aws_account import ACCOUNT, REGION


def swagger(api_id: str) -> dict[str, Any]:
    """The document that was last sent for an API, as it was sent."""
    return dict(vars(apigateway_backends[ACCOUNT][REGION].get_rest_api(api_id))["swagger"])


def install() -> None:
    _accept_swagger_2()
    _keep_stage_tracing()
    _summarise_deployments()
    _share_domain_names()
    _refuse_to_delete_a_missing_api()
    # moto would hand each message to the function in Docker. Here it stays on the queue.
    no_functions = property(lambda self: {}, lambda self, value: None)
    Queue.lambda_event_source_mappings = no_functions  # type: ignore[assignment]


def _accept_swagger_2() -> None:
    """moto reads only OpenAPI 3, whose paths are near enough for it to make the resources."""
    put = APIGatewayBackend.put_rest_api

    def put_rest_api(self: Any, api_id: str, document: Any, **kwargs: Any) -> Any:
        api = put(self, api_id, {"paths": document["paths"]}, **kwargs)
        vars(api).update(swagger=document, name=document["info"]["title"])
        return api

    def import_rest_api(self: Any, document: Any, fail_on_warnings: bool) -> Any:
        api = self.create_rest_api(name=document["info"]["title"], description="")
        return put_rest_api(self, api.id, document, fail_on_warnings=fail_on_warnings)

    APIGatewayBackend.put_rest_api = put_rest_api  # type: ignore[method-assign, assignment]
    APIGatewayBackend.import_rest_api = import_rest_api  # type: ignore[method-assign, assignment]


def _keep_stage_tracing() -> None:
    create = APIGatewayResponse.create_deployment

    def create_deployment(self: Any) -> Any:
        response = create(self)
        api = self.backend.get_rest_api(self.path.split("/")[2])
        if stage := api.stages.get(self._get_param("stageName")):
            stage.tracing_enabled = self._get_param("tracingEnabled")
        return response

    APIGatewayResponse.create_deployment = create_deployment  # type: ignore[method-assign]


def _summarise_deployments() -> None:
    """With embed=apisummary, a deployment says how each method was protected when it was made."""
    create, get = APIGatewayBackend.create_deployment, APIGatewayResponse.get_deployment

    def create_deployment(self: Any, api_id: str, *args: Any, **kwargs: Any) -> Any:
        deployment = create(self, api_id, *args, **kwargs)
        vars(deployment)["swagger"] = vars(self.get_rest_api(api_id)).get("swagger", {"paths": {}})
        return deployment

    def get_deployment(self: Any) -> str:
        body = json.loads(get(self))
        if self.querystring.get("embed") == ["apisummary"]:
            deployment = self.backend.get_deployment(self.path.split("/")[2], body["id"])
            body["apiSummary"] = {
                path: {
                    method.upper(): {
                        "authorizationType": "CUSTOM" if "security" in operation else "NONE"
                    }
                    for method, operation in operations.items()
                }
                for path, operations in deployment.swagger["paths"].items()
            }
        return json.dumps(body)

    APIGatewayBackend.create_deployment = create_deployment  # type: ignore[method-assign, assignment]
    APIGatewayResponse.get_deployment = get_deployment  # type: ignore[method-assign]


def _share_domain_names() -> None:
    """Chalice creates a domain name with API Gateway's v1 API, and deletes it with the v2 API."""
    delete = ApiGatewayV2Backend.delete_domain_name

    def delete_domain_name(self: Any, domain_name: str) -> None:
        v1_backend = apigateway_backends[self.account_id][self.region_name]
        v1_backend.base_path_mappings.pop(domain_name, None)
        if not v1_backend.domain_names.pop(domain_name, None):
            delete(self, domain_name)

    ApiGatewayV2Backend.delete_domain_name = delete_domain_name  # type: ignore[method-assign]


def _refuse_to_delete_a_missing_api() -> None:
    """Raise NotFoundException, as AWS does. moto answers 500."""
    delete = APIGatewayBackend.delete_rest_api

    def delete_rest_api(self: Any, function_id: str) -> Any:
        return delete(self, self.get_rest_api(function_id).id)

    APIGatewayBackend.delete_rest_api = delete_rest_api  # type: ignore[method-assign]
