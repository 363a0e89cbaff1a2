"""The OpenAPI document and its Swagger UI."""
