"""A walk through a JSON Schema."""


def nodes(node, definitions, path=""):
    """(dotted path, node) for a node and all that lies below it."""
    yield path, node
    if "$ref" in node:
        yield from nodes(definitions[node["$ref"].rpartition("/")[2]], definitions, path)
    for choice in node.get("anyOf", ()):
        yield from nodes(choice, definitions, path)
    for word, step in (("items", "[]"), ("additionalProperties", ".NAME")):
        if isinstance(node.get(word), dict):
            yield from nodes(node[word], definitions, path + step)
    for key, child in node.get("properties", {}).items():
        yield from nodes(child, definitions, f"{path}.{key}".lstrip("."))
