"""What the Windows bundle takes from Python and its packages, and what it leaves out as never loaded."""

PYTHON_FILES = (
    "python.exe",
    "python3*.dll",
    "vcruntime140*.dll",
    "msvcp140*.dll",
    "DLLs/*.pyd",
    *(f"Library/bin/{name}.dll" for name in ("ffi-*", "libbz2", "libcrypto-*", "libexpat", "liblzma", "libssl-*")),
    "Library/bin/sqlite3.dll",
    "Library/bin/zlib.dll",
)
UNUSED_EXTENSIONS = r"_test|_ctypes_test|_tkinter|_msi|xxlimited|winsound"
UNUSED_STANDARD = {"site-packages", "test", "tests", "tkinter", "turtle", "turtledemo", "idlelib", "lib2to3"}
UNUSED_STANDARD |= {"ensurepip", "venv", "msilib", "distutils", "pydoc_data"}
UNUSED_CONDA_PACKAGES = {"ca-certificates", "packaging", "pip", "setuptools", "tk", "tzdata", "ucrt", "vc", "vcomp14"}
UNUSED_CONDA_PACKAGES |= {"wheel"}
UNUSED_PACKAGES = (
    *("matplotlib", "contourpy", "cycler", "fonttools", "kiwisolver", "pyparsing"),  # For lifelines' own plots.
    *("statsmodels", "patsy"),  # The tests' independent answers.
    *("pydeck", "watchdog"),  # For Streamlit's maps, and for watching source files.
)
UNUSED_FILES = (
    "bin",
    ".lock",
    "**/tests",
    "**/test_data",
    "**/include",
    "**/includes",
    *(f"**/*.{ending}" for ending in ("pyi", "pyx", "pxd", "pxi", "c", "cc", "cpp", "h", "lib", "a", "whl", "map")),
    *(f"*.dist-info/{name}" for name in ("RECORD", "direct_url.json", "uv_cache.json", "licenses", "sboms")),
    "jsonschema/benchmarks",
    "lifelines/datasets/*.csv",
    "numpy/distutils",
    "numpy/random/_examples",
    "pyarrow/src",
    "pyarrow/*flight*",
    "pyarrow/*substrait*",
    "streamlit/.agents",
)
LICENCE_FILE = r"(?i)(^|/)(licen[cs]e|copying|notice)[^/]*(?<!\.py)$|\.dist-info/licenses/"
