"""Mended files in headless Chromium, which stops at the first packet that it cannot decode."""

import base64

import pytest

import h264ec
from tests.support.recordings import FPS, FRAMES, KEYINT, STYLES, record, samples, zeroed

PLAY = """async ([encoded, targets]) => {
    const video = document.body.appendChild(document.createElement("video"));
    const failed = new Promise((_, reject) => video.onerror = () => reject(new Error(video.error.message)));
    const event = name => Promise.race([failed, new Promise(done => video.addEventListener(name, done, {once: true}))]);
    video.muted = true;
    video.src = URL.createObjectURL(new Blob([Uint8Array.from(atob(encoded), letter => letter.charCodeAt(0))]));
    await event("loadeddata");
    video.playbackRate = 2;
    await Promise.all([event("ended"), video.play()]);
    const times = [video.currentTime];
    for (const target of targets) {
        video.currentTime = target;
        await event("seeked");
        times.push(video.currentTime);
    }
    return [times, video.webkitAudioDecodedByteCount];
}"""


@pytest.mark.parametrize(("style", "suffix"), [("open groups under cavlc", ".mp4"), ("b pyramid", ".mkv")])
def test_it_plays_to_its_end_and_seeks(browser, style, suffix, tmp_path):
    whole = record(tmp_path / "whole.mp4", STYLES[style])
    broken, sound = zeroed(whole, 5, 2 * KEYINT), samples(whole, "audio")[20]
    broken.write_bytes(broken.read_bytes().replace(sound.data, bytes(len(sound.data))))
    findings = h264ec.mend(broken, mended := tmp_path / f"mended{suffix}")
    assert findings.silenced_packets == 1
    targets = [index / FPS for index in (2 * KEYINT + 4, 8, KEYINT + 2)]
    page = browser.new_page()
    times, sound_bytes = page.evaluate(PLAY, [base64.b64encode(mended.read_bytes()).decode(), targets])
    assert times == pytest.approx([FRAMES / FPS, *targets], abs=0.06)
    assert sound_bytes > 0
