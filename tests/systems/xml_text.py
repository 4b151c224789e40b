"""Pieces of made-up Open-PSA models."""


def xml(
    formula,
    rest='<define-basic-event name="b"><float value="0.25"/></define-basic-event>',
    a='<float value="0.1"/>',
):
    gate = (
        f'<define-fault-tree name="tree"><define-gate name="top">{formula}</define-gate></define-fault-tree>'
    )
    event = f'<define-basic-event name="a">{a}</define-basic-event>'
    return f"<opsa-mef>{gate}<model-data>{event}{rest}</model-data></opsa-mef>"


def floats(*values):
    return "".join(f'<float value="{x}"/>' for x in values)


A, B, TIME = '<event name="a"/>', '<basic-event name="b"/>', "<system-mission-time/>"


def tag(element, *content, **attributes):
    """An underscore in the element's name stands for a hyphen."""
    element = element.replace("_", "-")
    settings = "".join(f' {key}="{value}"' for key, value in attributes.items() if value is not None)
    return f"<{element}{settings}>{''.join(content)}</{element}>"


def model(*content):
    return f'<opsa-mef xmlns:xi="http://www.w3.org/2001/XInclude">{"".join(content)}</opsa-mef>'


def event(name, probability, role=None):
    return tag("define_basic_event", floats(probability), name=name, role=role)


def gate(name, formula):
    return tag("define_gate", formula, name=name, role="public")


def tree(*content):
    return tag("define_fault_tree", *content, name="tree")
