"""What the site adds to the plain pages: the references, and the names of example files."""

import inspect
import re
from importlib import import_module

import typer

import infoblend
from infoblend._cli.main import application

_MARKER = re.compile(r"^<!-- reference: (\S+) -->$", re.MULTILINE)
_TITLED_BLOCK = re.compile(r'^```(\w+) title="(.+?)"$', re.MULTILINE)
_NO_LEXER = {"csv": "text"}


def setup(app):
    app.connect("source-read", _expand)
    app.connect("autodoc-process-signature", _name_the_result)
    return {"parallel_read_safe": True}


def _expand(app, page, source):
    text = _MARKER.sub(lambda m: _commands() if m[1] == "commands" else _names(m[1]), source[0])
    source[0] = _TITLED_BLOCK.sub(
        lambda m: f"```{{code-block}} {_NO_LEXER.get(m[1], m[1])}\n:caption: {m[2]}\n", text
    )


def _names(module_name):
    """A table of a module's public names, and then the docstring of each."""
    module = import_module(module_name)
    things = {name: inspect.unwrap(getattr(module, name)) for name in module.__all__}
    functions = [name for name, thing in things.items() if inspect.isfunction(thing)]
    classes = [name for name, thing in things.items() if inspect.isclass(thing)]
    lines = [f".. module:: {module_name}", "", ".. autosummary::", "   :signatures: none", ""]
    lines += [f"   {name}" for name in functions + classes]
    lines += [f"\n.. autofunction:: {name}" for name in functions]
    lines += [f"\n.. autoclass:: {name}\n   :members:" for name in classes]
    aliases = things.keys() - {*functions, *classes}
    lines += [f"\n.. type:: {name}\n   :canonical: {things[name]}" for name in sorted(aliases)]
    return "\n".join(["```{eval-rst}", *lines, "```"])


def _name_the_result(app, kind, name, thing, options, signature, annotation):
    returned = getattr(thing, "__annotations__", {}).get("return") if kind != "class" else None
    returned = getattr(returned, "__name__", returned)
    return signature, f"~infoblend.{returned}" if returned in infoblend.__all__ else annotation


def _commands():
    """A table of the commands, and then the usage and flags of each."""
    commands = typer.main.get_command(application()).commands
    lines = ["| Command | Does |", "|---|---|"]
    lines += [f"| [`{name}`](#{name}) | {_text(one.help)} |" for name, one in commands.items()]
    for name, command in commands.items():
        context = typer.Context(command, info_name=f"infoblend {name}")
        usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
        lines += ["", f"### {name}", "", _text(command.help), "", "```text", usage, "```", ""]
        lines += ["| Argument | Meaning |", "|---|---|"]
        for parameter in command.params:
            spelling, meaning = parameter.get_help_record(context)
            spelling = spelling.replace("|", r"\|")
            lines.append(f"| `{spelling}` | {_text(meaning)} |")
    return "\n".join(lines)


def _text(words):
    escaped = re.sub(r"([|*_<\[$])", r"\\\1", " ".join(words.split()))
    return re.sub(r"--[\w-]+", r"`\g<0>`", escaped)
