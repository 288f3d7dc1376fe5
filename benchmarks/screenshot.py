"""Makes docs/watch.png, the picture of the live page: `python -m benchmarks.screenshot`."""

import io
import tempfile
from pathlib import Path

from PIL import Image

from tests.support.browser import chromium, opened, watching

PICTURE = Path(__file__).resolve().parents[1] / "docs/watch.png"
POSITIONS = {
    "alfa": [0, 900],
    "bravo": [550, 1500],
    "charlie": [750, 650],
    "delta": [350, 50],
    "echo": [1400, 1250],
    "foxtrot": [1450, 300],
    "golf": [2150, 1650],
    "hotel": [2150, 800],
    "india": [2350, -50],
    "juliett": [2950, 1250],
    "kilo": [3000, 400],
    "scout": [900, 2150],
}
SCENARIO = {
    "seed": 1,
    "agents": list(POSITIONS),
    "problem": {"kind": "quadratic", "generate": {"agents": len(POSITIONS), "size": 4}},
    "radio": {"positions": list(POSITIONS.values()), "range": 1250},
    "channel": {"rate": "9600bit/s", "loss_by_distance": [[0, 0], [950, 0.03], [1250, 0.3]]},
    "events": [
        {"at": 0, "move": "scout", "to": [1700, 2100], "over": 14},
        {"at": 1.5, "crash": "india"},
        {"at": 7.5, "link_down": ["charlie", "echo"], "for": 60},
    ],
}
MOMENT = 8
"""In scenario seconds."""


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as name,
        chromium() as browser,
        watching(SCENARIO, Path(name, "survey"), "--engine", "sim", "--speed", "0.5") as command,
        opened(browser, command.address, 1360, 925, device_scale_factor=1.25) as page,
    ):
        page.click('[data-agent="7"]')
        page.wait_for_function(f"() => player.end > {MOMENT}")
        page.select_option("#speed", "0.001")
        page.wait_for_timeout(4000)
        page.mouse.move(0, 0)
        picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(256, dither=Image.Dither.NONE).save(PICTURE, optimize=True)
    print(f"{PICTURE}: {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
