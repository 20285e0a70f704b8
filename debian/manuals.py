"""Writes the man pages and the bash completion from --help and docs/configuration.md.

Usage: manuals.py PROGRAM CONFIGURATION.md MANDIR COMPLETIONDIR
"""

import pathlib
import re
import subprocess
import sys
from typing import NamedTuple


class Option(NamedTuple):
    names: list[str]
    argument: str
    help: str


class Command(NamedTuple):
    name: str
    usage: str
    description: str
    options: list[Option]


def output_of(*command: str) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def read_option(line: str) -> Option:
    match = re.fullmatch(r" +(?:(-\w), )?(--[\w-]+) (\S*) +(.*)", line)
    if not match:
        sys.exit(f"manuals.py: not an option: {line}")
    return Option([name for name in match.group(1, 2) if name], match[3], match[4])


def read_command(program: str, name: str) -> Command:
    head, options = output_of(program, name, "--help").split("\nOptions:\n")
    usage, description = head.split("\n\n", 1)
    return Command(name, usage.removeprefix(f"Usage: dns-combiner {name} "), description,
                   [read_option(line) for line in options.splitlines()])


def escape(text: str) -> str:
    for plain, roff in {"\\": r"\e", "-": r"\-", "'": r"\(aq", "`": r"\(ga", "~": r"\(ti",
                        "^": r"\(ha", '"': r"\(dq"}.items():
        text = text.replace(plain, roff)
    text = re.sub(r"[^\0-\x7f]", lambda match: rf"\[u{ord(match[0]):04X}]", text)
    return re.sub(r"(?m)^\.", r"\\&.", text)


def inline(markdown: str) -> str:
    text = escape(re.sub(r"\[([^]]+)\]\([^)]+\)", r"\1", markdown).replace(r"\|", "|"))
    text = re.sub(r"\*\*(.+?)\*\*", r"\\fI\1\\fR", text)
    return re.sub(r"(?s)\\\(ga(.+?)\\\(ga", r"\\fB\1\\fR", text)


def example(lines: list[str]) -> str:
    """Lets a line that is wider than the terminal wrap, where .nf would cut it off."""
    body = "\n.br\n".join(re.sub("^ ", r"\\& ", escape(line)) or ".sp" for line in lines)
    return f".PP\n.RS 2\n{body}\n.RE\n"


def table(lines: list[str]) -> str:
    """A list, since the last column is too wide for a terminal."""
    head, _, *rows = ([cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]]
                      for line in lines)
    text = ""
    for first, *middle, last in rows:
        notes = "; ".join(f"{name.lower()}: {cell}" for name, cell in zip(head[1:], middle) if cell)
        notes = notes.replace("default: required", "required")
        text += f".TP\n{inline(first + (f' ({notes})' if notes else ''))}\n{inline(last)}\n"
    return text


def paragraph(block: str) -> str:
    lines = block.splitlines()
    if heading := re.fullmatch(r"(#+) (.*)", block):
        level = len(heading[1])
        if level > 2:
            return f".SS {inline(heading[2])}\n"
        return f".SH {inline(heading[2].upper()) if level == 2 else 'DESCRIPTION'}\n"
    if block.startswith("|"):
        return table(lines)
    if block.startswith("- "):
        return "".join(f".IP \\(bu 2\n{inline(' '.join(item.split()))}\n"
                       for item in re.split(r"(?m)^- ", block)[1:])
    if any(line.startswith(" ") for line in lines):
        return example(lines)
    return f".PP\n{inline(block)}\n"


def prose(markdown: str) -> str:
    """Headings, paragraphs, lists, tables and code: as much Markdown as the sources use."""
    text = ""
    for index, part in enumerate(re.split(r"(?m)^```.*\n?", markdown)):
        if index % 2:
            text += example(part.splitlines())
        else:
            text += "".join(paragraph(block) for block in part.strip("\n").split("\n\n") if block)
    return text


def title(name: str, section: int, version: str, summary: str) -> str:
    return (f'.TH {escape(name.upper())} {section} "" "{version}"\n.nh\n.ad l\n'
            f".SH NAME\n{escape(name)} \\- {summary}\n")


ENDING = """
## Exit status

0 on success, 1 on failure, 2 on bad usage.

## Files

| File | Use |
|---|---|
| `/etc/dns-combiner/dns-combiner.yaml` | The configuration, unless `-c` or `DNS_COMBINER_CONFIG` \
names another |
| `/var/lib/dns-combiner` | The default storage: the database and the control socket |

## See also

`dns-combiner.yaml`(5), `nsupdate`(1), and the manual in `share/doc/dns-combiner/docs` under the
prefix of the installation. Begin with `install.md`.
"""


def program_page(version: str, description: str, commands: list[Command]) -> str:
    text = title("dns-combiner", 8, version, "zone transfer proxy for multi-provider DNS")
    text += prose("## Synopsis\n\n`dns-combiner` COMMAND [OPTIONS] [ARGUMENTS]\n\n"
                  "`dns-combiner` [COMMAND] `--help`\n\n`dns-combiner --version`\n\n"
                  f"## Description\n\n{description}\n\n## Commands\n")
    for command in commands:
        text += f".SS {escape(command.name + ' ' + command.usage)}\n{prose(command.description)}"
        for option in command.options:
            if "--help" not in option.names:
                names = ", ".join(rf"\fB{escape(name)}\fR" for name in option.names)
                text += f".TP\n{names} \\fI{escape(option.argument)}\\fR\n{escape(option.help)}\n"
    return text + prose(ENDING)


def configuration_page(version: str, markdown: str) -> str:
    return (title("dns-combiner.yaml", 5, version, "configuration of dns-combiner")
            + prose(markdown) + prose("## See also\n\n`dns-combiner`(8)\n"))


COMPLETION = """\
# bash completion for dns-combiner, generated from its --help.
_dns_combiner() {
    local cur prev words cword split choices='' verbs='' options=''
    _init_completion -s || return
    if ((cword == 1)); then
        mapfile -t COMPREPLY < <(compgen -W '%s --help --version' -- "$cur")
        return
    fi
    case "${words[1]} $prev" in
%s
    *)
        case ${words[1]} in
%s
        esac
        if [[ $cur == -* ]]; then
            choices=$options
        elif [[ $verbs && ! " ${words[*]:2:cword-2} " =~ \\ (${verbs// /|})\\  ]]; then
            choices=$verbs
        else
            _filedir
            return
        fi
        ;;
    esac
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$cur")
} && complete -F _dns_combiner dns-combiner
"""


def value_action(option: Option) -> str:
    if option.argument in ("FILE", "DIR"):
        return f"_filedir{' -d' if option.argument == 'DIR' else ''}; return"
    listed = re.match(r"((?:\w+, )*\w+) or (\w+)(?:$|;| \()", option.help)
    return f"choices='{listed[1].replace(',', '')} {listed[2]}'" if listed else "return"


def completion(commands: list[Command]) -> str:
    values, words = [], []
    for command in commands:
        for option in command.options:
            if option.argument:
                pattern = " | ".join(f"'{command.name} {name}'" for name in option.names)
                values.append(f"    {pattern}) {value_action(option)} ;;")
        verbs = re.match(r"\[OPTIONS\] ([a-z]+(?:\|[a-z]+)+)", command.usage)
        options = " ".join(option.names[-1] for option in command.options)
        words.append(f"        {command.name}) options='{options}'"
                     f" verbs='{verbs[1].replace('|', ' ') if verbs else ''}' ;;")
    return COMPLETION % (" ".join(command.name for command in commands), "\n".join(values),
                         "\n".join(words))


def main(program: str, configuration: str, manuals: str, completions: str) -> None:
    version = output_of(program, "--version").strip()
    overview = output_of(program, "--help")
    commands = [read_command(program, name) for name in re.findall(r"(?m)^  ([a-z-]+) ", overview)]
    markdown = pathlib.Path(configuration).read_text(encoding="utf-8")
    for path, text in {
        pathlib.Path(manuals, "man8/dns-combiner.8"):
            program_page(version, overview.split("\n\n")[1], commands),
        pathlib.Path(manuals, "man5/dns-combiner.yaml.5"): configuration_page(version, markdown),
        pathlib.Path(completions, "dns-combiner"): completion(commands),
    }.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="ascii")


if __name__ == "__main__":
    main(*sys.argv[1:])
