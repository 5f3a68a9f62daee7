"""Builds the zip for Windows, on Linux. `windows/build` runs it, with uv and micromamba at hand."""

import base64
import compileall
import json
import py_compile
import re
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import distributions
from pathlib import Path

from markdown_it import MarkdownIt
from packaging.utils import canonicalize_name

from msm_core.version import __version__
from windows import contents

ROOT = Path(__file__).parents[1]
PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
"""The same as this one, which compiles its modules."""
STEM = f"python{PYTHON.replace('.', '')}"
FOR_WINDOWS = ["--python-platform", "x86_64-pc-windows-msvc", "--python-version", PYTHON]
PINS = ROOT / "requirements.txt"
LAUNCHER = "MSM Explorer.cmd"
GUIDE_STYLE = "body{font:17px/1.5 sans-serif;max-width:52em;margin:2em auto}img{max-width:100%;border:1px solid #ccc}"


def build(scratch: Path, out: Path) -> Path:
    folder, environment = scratch / "bundle", scratch / "conda"
    channel = ["--platform", "win-64", "--override-channels", "--channel", "conda-forge"]
    _run("micromamba", "create", "--quiet", "--yes", "--prefix", environment, *channel, f"python={PYTHON}")
    _add_python(environment, folder / "python")
    packages = folder / "python" / "lib"
    _add_packages(packages, scratch)
    _add_licences(environment, packages, folder / "Licences")
    for pattern in contents.UNUSED_FILES:
        for path in sorted(packages.glob(pattern), reverse=True):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    # The folder may be read-only, and unzipping changes the files' times.
    trusted = py_compile.PycInvalidationMode.UNCHECKED_HASH
    if not compileall.compile_dir(packages, quiet=1, workers=0, stripdir=str(packages), invalidation_mode=trusted):
        sys.exit("A module could not be compiled.")
    launcher = Path(__file__).with_name("launcher.cmd").read_text(encoding="ascii")
    (folder / LAUNCHER).write_text(launcher, encoding="ascii", newline="\r\n")
    (folder / "Getting started.html").write_text(_guide(), encoding="utf-8")
    return _zipped(folder, out)


def _run(*command: str | Path) -> None:
    subprocess.run(command, check=True, cwd=ROOT, stdout=subprocess.DEVNULL)


def _add_python(environment: Path, home: Path) -> None:
    home.mkdir(parents=True)
    for pattern in contents.PYTHON_FILES:
        if not (found := list(environment.glob(pattern))):
            sys.exit(f"conda-forge's Python has no {pattern}. Update windows/contents.py.")
        for path in found:
            if not re.match(contents.UNUSED_EXTENSIONS, path.name):
                shutil.copyfile(path, home / path.name)
    with zipfile.ZipFile(home / f"{STEM}.zip", "w") as standard:
        for source in sorted((environment / "Lib").rglob("*.py")):
            name = source.relative_to(environment / "Lib")
            if not contents.UNUSED_STANDARD & {part.removesuffix(".py") for part in name.parts}:
                compiled = py_compile.compile(str(source), str(source.with_suffix(".pyc")), str(name), doraise=True)
                standard.write(str(compiled), name.with_suffix(".pyc"))
    # With this file, Python reads no registry, no environment variable and no other Python's packages.
    (home / f"{STEM}._pth").write_text(f"{STEM}.zip\n.\nlib\n", encoding="ascii")


def _add_packages(packages: Path, scratch: Path) -> None:
    _run("uv", "build", "--quiet", "--wheel", "--out-dir", scratch / "wheel")
    chosen = scratch / "chosen.txt"
    left_out = [f"--no-emit-package={name}" for name in contents.UNUSED_PACKAGES]
    _run("uv", "pip", "compile", "--quiet", *FOR_WINDOWS, *left_out, "pyproject.toml", "-c", PINS, "-o", chosen)
    if unpinned := _pins(chosen) - _pins(PINS):
        sys.exit(f"Pin these in requirements.txt: {sorted(unpinned)}")
    (wheel,) = (scratch / "wheel").glob("*.whl")
    _run("uv", "pip", "install", "--quiet", *FOR_WINDOWS, "--no-deps", "--target", packages, "-r", chosen, wheel)


def _pins(path: Path) -> set[tuple[str, str]]:
    found = re.findall(r"(?m)^([\w.-]+)==([^\s;]+)", path.read_text(encoding="utf-8"))
    return {(canonicalize_name(name), version) for name, version in found}


def _add_licences(environment: Path, packages: Path, folder: Path) -> None:
    """One file for each component, with every licence that its makers ship."""
    components: dict[str, tuple[str, list[Path]]] = {}
    for record in (environment / "conda-meta").glob("*.json"):
        about = json.loads(record.read_text(encoding="utf-8"))
        if about["name"] not in contents.UNUSED_CONDA_PACKAGES:
            texts = Path(about["extracted_package_dir"], "info", "licenses").rglob("*")
            components[f"{about['name']} {about['version']}"] = about["license"], sorted(texts)
    for package in distributions(path=[str(packages)]):
        stated = package.metadata.json.get("license_expression") or package.metadata.json.get("license") or ""
        classified = [each for each in package.metadata.get_all("Classifier") or () if each.startswith("License")]
        files = [packages / file for file in package.files or () if re.search(contents.LICENCE_FILE, str(file))]
        if package.name != "msm-explorer":
            components[f"{package.name} {package.version}"] = "\n".join([str(stated), *classified]).strip(), files
    folder.mkdir()
    # Streamlit names its licence, but ships no copy.
    apache = next(files for name, (_, files) in components.items() if name.startswith("openssl "))
    for name, (terms, files) in components.items():
        files = files or (apache if terms == "Apache-2.0" else [])
        texts_of = [f"--- {path.name}\n\n{path.read_text('utf-8', 'replace')}" for path in files if path.is_file()]
        if not (terms or texts_of):
            sys.exit(f"{name} states no licence.")
        (folder / f"{name}.txt").write_text("\n\n".join([name, terms, *texts_of]), encoding="utf-8")


def _guide() -> str:
    """One file, with its pictures inside."""

    def embedded(found: re.Match[str]) -> str:
        return f'src="data:image/png;base64,{base64.b64encode((ROOT / "docs" / found[1]).read_bytes()).decode()}"'

    text = (ROOT / "docs" / "getting-started.md").read_text(encoding="utf-8")
    body = MarkdownIt().enable("table").render(re.sub(r"\[([^]]*)\]\([^)]*\.md[^)]*\)", r"\1", text))
    head = '<!doctype html><html lang="en-GB"><meta charset="utf-8"><title>Getting started</title>'
    return f"{head}<style>{GUIDE_STYLE}</style>" + re.sub(r'src="([^"]*)"', embedded, body)


def _zipped(folder: Path, out: Path) -> Path:
    out.mkdir(exist_ok=True)
    for older in out.glob("MSM-Explorer-*-windows.zip"):
        older.unlink()
    archive = out / f"MSM-Explorer-{__version__}-windows.zip"
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as bundle:
        for path in files:
            bundle.write(path, path.relative_to(folder))
    longest = max((str(path.relative_to(folder)) for path in files), key=len)
    unpacked = sum(path.stat().st_size for path in files)
    print(f"{archive}: {archive.stat().st_size / 1e6:.0f} MB, or {unpacked / 1e6:.0f} MB in {len(files):,} files")
    print(f"Its longest path has {len(longest)} characters: {longest}")
    return archive


if __name__ == "__main__":
    build(Path(sys.argv[1]), Path(sys.argv[2]))
