"""A flight as a GIF or an MP4."""

import contextlib
import errno
import functools
import math
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.font_manager import findfont
from PIL import Image, ImageDraw, ImageFont

from drake_lift._model.checked import argument, between
from drake_lift._model.errors import InputError, suggest
from drake_lift._model.progress import Progress, silently
from drake_lift._model.table import number_text
from drake_lift._model.team import Team
from drake_lift._model.writing import drafted_for_a_user
from drake_lift._studies.log.flight_log import RECORDED, FlightLog, nearest_rows
from drake_lift._studies.log.folder import load_flight
from drake_lift._studies.log.losses import happenings
from drake_lift._studies.views.drawable import drawable, liberties
from drake_lift._studies.views.film_set import FilmSet
from drake_lift._studies.views.style import even_share, tension_colors, tensions_of

# The usual width, and the frames a second. A GIF counts time in hundredths of a second.
_KINDS = {".gif": (640, 12.5), ".mp4": (960, 20.0)}
_USUAL_LENGTH, _LONGEST = 60.0, 180.0  # s of video. A GIF is held in memory until it is whole.
_SWATCHES = 6  # Frames that a GIF's colours are taken from, as things come into view.
_LEAST_DRAWN = 960, 540  # A smaller frame is reduced from this, which smooths its edges.
_INK = "#1c2430"
_Size = tuple[int, int]  # Width and height, in pixels.


def _captioner(log: FlightLog, size: _Size, speed: float) -> Callable[..., None]:
    """It writes the time on a frame, and the scale of the cables' colours."""
    unit, (width, height), team = max(size[1] / 30, 10), size, log.scenario.true_team
    font = ImageFont.truetype(findfont("DejaVu Sans"), round(unit))
    most, has_tensions = 2 * even_share(team), np.isfinite(tensions_of(log)).any()
    colors = 255 * tension_colors(team, np.linspace(0, most, round(8 * unit)))
    bar = Image.fromarray(np.tile(colors[:, :3], (round(unit / 2), 1, 1)).astype(np.uint8))
    greatest = f"{number_text(most)} N"
    left, top = round(width - 9 * unit), round(height - 1.3 * unit)
    heading = "\n".join(["A recorded flight", *liberties(log)] if log.status == RECORDED else [])
    events = happenings(log.scenario, log.columns)

    def caption(frame: Image.Image, time: float) -> None:
        draw = ImageDraw.Draw(frame)
        clock = f"t = {time:.1f} s" + (f"   {speed:.3g}× speed" if speed != 1 else "")
        draw.text((unit, top + bar.height), clock, _INK, font, "ls")
        past = [f"t = {at:g} s: {text}" for at, text in events if at <= time]
        draw.text((unit, unit / 2), "\n".join(filter(None, [heading, *past[-3:]])), _INK, font)
        if has_tensions:
            frame.paste(bar, (left, top))
            draw.text((left, top - unit / 3), "0", _INK, font, "ls")
            draw.text((left + bar.width, top - unit / 3), greatest, _INK, font, "rs")
            draw.text((left - unit / 2, top + bar.height), "tension", _INK, font, "rs")

    return caption


def _palette(frames: list[Image.Image], team: Team) -> Image.Image:
    """The colours of some frames, and every shade that a cable may take in the others."""
    tensions = np.linspace(-0.05, 2, frames[0].width) * even_share(team)
    shades = np.linspace(0.35, 1, len(frames) * frames[0].height // 6)[:, None, None]
    cables = 255 * shades * tension_colors(team, tensions)[:, :3]
    rows = np.vstack([*map(np.asarray, frames), cables.astype(np.uint8)])
    return Image.fromarray(rows).quantize(255)


def _write_gif(
    frames: Iterable[Image.Image], path: Path, rate: float, palette: Image.Image
) -> None:
    """With one palette, so that nothing flickers."""
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(path, save_all=True, append_images=rest, duration=1000 / rate, loop=0)


def _ffmpeg() -> str:
    if found := shutil.which("ffmpeg"):
        return found
    try:
        import imageio_ffmpeg
    except ImportError:
        advice = "Install it, or drake-lift with its video extra. A .gif needs neither"
        raise InputError(f"an MP4 needs ffmpeg. {advice}") from None
    return str(imageio_ffmpeg.get_ffmpeg_exe())


def _write_mp4(frames: Iterable[Image.Image], path: Path, rate: float, size: _Size) -> None:
    source = ["-f", "rawvideo", "-pix_fmt", "rgb24", "-s", "{}x{}".format(*size), "-r", str(rate)]
    # This is the H.264 that browsers and slides play.
    target = ["-c:v", "libx264", "-preset", "veryfast", "-crf", "20", "-pix_fmt", "yuv420p"]
    target += ["-movflags", "+faststart", str(path)]
    command = [_ffmpeg(), "-y", "-v", "error", *source, "-i", "-", *target]
    with tempfile.TemporaryFile() as said:
        encoder = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=said, bufsize=0)
        assert encoder.stdin is not None
        with contextlib.suppress(BrokenPipeError), encoder:  # What it said then tells why.
            for frame in frames:
                encoder.stdin.write(frame.tobytes())
        if encoder.returncode != 0:
            said.seek(0)
            text = said.read(300).decode(errors="replace").strip()
            if encoder.returncode == -signal.SIGXFSZ:
                raise OSError(errno.EFBIG, os.strerror(errno.EFBIG))
            is_full = os.strerror(errno.ENOSPC) in text
            raise OSError(errno.ENOSPC if is_full else errno.EIO, f"ffmpeg failed: {text}")


def save_video(
    flight: FlightLog | str | Path,
    path: str | Path,
    *,
    start: float = 0.0,
    end: float | None = None,
    speed: float | None = None,
    width: int | None = None,
    progress: Progress | None = None,
) -> Path:
    """Films a flight, or a flight's folder, as a .gif or an .mp4. It needs no screen.

    It shows the flight from `start` to `end`, in seconds, at `speed` times real time. By default
    that is 1, or as much as keeps the video within a minute. `width` is in pixels: by default 640
    for a GIF and 960 for an MP4. `progress` is called with the fraction that is done.
    """
    log = flight if isinstance(flight, FlightLog) else load_flight(flight)
    path, report = Path(path), progress or silently
    if (kind := path.suffix.lower()) not in _KINDS:
        raise InputError(f"{path}: is of no known kind. {suggest(kind, _KINDS)}")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path}: must be a file, in a folder that exists")
    usual, rate = _KINDS[kind]
    pixels = argument("width", usual if width is None else width, between(160, 3840))
    size = 2 * round(pixels / 2), 2 * round(pixels * 9 / 32)
    if len(log.time) == 0:
        raise InputError("the flight has no rows to film")
    start = argument("start", start, between(0, log.time[-1]))
    end = log.time[-1] if end is None else min(argument("end", end, between(start)), log.time[-1])
    speed = max(math.ceil((end - start) / _USUAL_LENGTH), 1) if speed is None else speed
    if (end - start) / (speed := argument("speed", speed, between(0.01, 1e5))) > _LONGEST:
        raise InputError(f"the video would last over {_LONGEST:g} s. Raise speed, or set end")
    times = start + np.arange(math.floor((end - start) * rate / speed + 1e-6) + 1) * speed / rate
    rows = nearest_rows(log, times)

    caption = _captioner(log, size, speed)

    @functools.cache  # It is slow to build, so a missing encoder is found first.
    def film() -> FilmSet:
        return FilmSet(drawable(log), rows, speed / rate, max(size, _LEAST_DRAWN))

    def frame(k: int) -> Image.Image:
        image = Image.fromarray(film().frame(k)).resize(size, Image.Resampling.HAMMING)
        caption(image, times[k])
        return image

    def frames() -> Iterator[Image.Image]:
        for k in range(len(times)):
            yield frame(k)
            report((k + 1) / len(times))

    with drafted_for_a_user(path) as draft:
        draft.touch()  # A folder that cannot be written shows before any frame is drawn.
        if kind == ".gif":
            some = [frame(k) for k in range(0, len(times), len(times) // _SWATCHES + 1)]
            _write_gif(frames(), draft, rate, _palette(some, log.scenario.true_team))
        else:
            _write_mp4(frames(), draft, rate, size)
    return path
