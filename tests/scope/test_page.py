"""The page, in a real browser."""

import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from ddeso_msgs.msg import Actuator, PlantStatus, Progress
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from selenium.webdriver import ActionChains

import browsing
from ddeso_rig.guard import NO_ANSWER, SIGNALLED, STOP_SERVICE
from ddeso_scope import history, view
from ddeso_scope.server import Server
from scoped import feed, measurement
from spawning import wait

pytestmark = [pytest.mark.slow, pytest.mark.skipif(bool(browsing.MISSING), reason=browsing.MISSING)]


@pytest.fixture(scope="module")
def browser():
    with browsing.chromium() as started:
        yield started


@pytest.fixture
def page(browser):
    """An open page whose server has no rig yet. Its stop finds none either."""
    shown, stops = view.View("/"), []
    with Server(shown, lambda: stops.append(1) or "unanswered") as server:
        browser.errors()
        browser.get(server.url)
        browser.view, browser.stops, browser.url = shown, stops, server.url
        yield browser
        assert not browser.errors()


def shows(page, step):
    """Waits until the output's line ends at this step, and returns that plot."""
    wait(lambda: len(page.plots()) == 3)
    return wait(lambda: (plot := page.plots()[0])["lines"][1]["y"][-1:] == [step] and plot)


def test_markup_stays_text_and_nothing_comes_from_elsewhere(page):
    names = ["<img src=x onerror=alert(1)>", "</h2><b>θ</b> $$x^2$$ &amp;"]
    units, reason = ["<i>V</i>", "<script>alert(2)</script>"], "<b>it</b> broke"
    page.view.on_actuator(
        Actuator(run=1, inputs=[0], kinds=["band"], counts=[4], values=[-1.0, 1.0, 1.0, 1.0])
    )
    feed(page.view, range(50), names=names, units=units)
    page.view.on_status(PlantStatus(run=1, state="stopped", reason=reason))
    wait(lambda: reason in page.text("#notice") and len(page.plots()) == 3)
    assert page.text("#traces h2") == f"Output: {names[1]} ({units[1]})"
    assert page.text("#actuators h2") == f"Learned actuator: {names[0]} ({units[0]})"
    assert f"a dead zone from -1 to 1 {units[0]}" in page.text("#actuators p")
    assert not page.find_elements("css selector", "body img, body b, body i, body script")
    loaded = page.execute_script("return performance.getEntriesByType('resource').map(e => e.name)")
    assert f"{page.url}bokeh.min.js" in loaded
    assert all(name.startswith(page.url) for name in loaded)


def test_it_pauses_zooms_and_resumes_while_the_header_stays_live(page, monkeypatch):
    wait(lambda: "Waiting for a rig" in page.text("#notice"))
    monkeypatch.setattr(view, "SILENCE", 1e9)
    feed(page.view, range(1200))
    feed(page.view, [1200], missed=True)
    feed(page.view, range(1201, 1501))
    wait(lambda: len(all := page.plots()) == 3 and all[1]["lines"][2]["x"] == [12])
    assert shows(page, 1500)["times"] == pytest.approx([5, 15])
    page.part("#pause").click()
    feed(page.view, range(1501, 1601), state="holding")
    wait(lambda: page.text("#state") == "holding")
    assert page.plots()[0]["times"] == pytest.approx([5, 15])

    plot = page.part("#traces section div")
    mouse = ActionChains(page, duration=20)
    whole = page.plots()[0]["values"]
    mouse.click_and_hold(plot).pause(0.5)  # longer than a browser's long press
    mouse.move_by_offset(20, 0).move_by_offset(50, 3).release().perform()
    wait(lambda: page.plots()[0]["times"][0] > 5)
    ((start, end),) = {tuple(each["times"]) for each in page.plots()}
    assert 9 < start < end < 11.5
    low, high = page.plots()[0]["values"]
    assert [low, high] == pytest.approx([100 * start, 100 * end], abs=0.1 * (high - low))
    mouse.move_to_element(plot).perform()
    time, reference, measured = wait(lambda: page.text(".readout")).splitlines()
    step = round(100 * float(time.removesuffix(" s")))
    assert start < step / 100 < end
    assert (reference, measured) == (f"reference: {step + 0.5} rad", f"measured: {step} rad")
    mouse.click_and_hold(plot).move_by_offset(2, -40).release().perform()
    lower, upper = wait(lambda: (now := page.plots()[0]["values"]) != [low, high] and now)
    assert low < lower < upper < high
    assert page.plots()[0]["times"] == [start, end]
    mouse.double_click(plot).perform()
    wait(lambda: page.plots()[0]["times"] == pytest.approx([5, 15]))
    assert page.plots()[0]["values"] == whole
    page.part("#pause").click()
    shows(page, 1600)

    monkeypatch.setattr(view, "SILENCE", 0)
    wait(lambda: page.text("#state") == "unknown" and "silent" in page.text("#notice"))
    page.part("#stop").click()
    wait(lambda: "switch its power off" in page.text("#answer"))


def test_an_alarm_a_pause_and_a_zoom_end_with_the_next_run(page):
    for run in (1, 2):
        page.part("#stop").click()
        wait(lambda: "switch its power off" in page.text("#answer"))
        feed(page.view, range(100 * run), run=run)
        low, high = shows(page, 100 * run - 1)["values"]
        assert low < 0 < 100 * run < high
        assert (page.text("#answer"), page.text("#pause")) == ("", "Pause")
        mouse = ActionChains(page, duration=20).click_and_hold(page.part(".plot"))
        mouse.move_by_offset(50, 40).release().perform()
        wait(lambda: page.text("#pause") == "Resume")


def test_only_a_rig_that_may_still_move_raises_the_alarm(page):
    for run, fields, words in (
        (1, {"state": "finished"}, "over already"),
        (2, {"lock_step": True}, "busy with a fit"),
        (3, {}, "switch its power off"),
    ):
        feed(page.view, range(10 * run), run=run, **fields)
        shows(page, 10 * run - 1)
        page.part("#stop").click()
        wait(lambda words=words: words in page.text("#answer"))
        assert page.part("#answer").get_attribute("class") == "alarm" * (run == 3)


def test_a_failure_before_the_first_measurement_is_told_until_a_run_begins(page):
    steps = KeyValue(key="steps under control", value="0")
    status = DiagnosticStatus(
        level=DiagnosticStatus.ERROR, hardware_id="/", message="<b>no</b> cable", values=[steps]
    )
    page.view.on_diagnostics(DiagnosticArray(status=[status]))
    wait(lambda: "Error: <b>no</b> cable" in page.text("#notice"))
    feed(page.view, range(5))
    wait(lambda: page.text("#state") != "unknown" or "silent" in page.text("#notice"))
    assert "cable" not in page.text("#notice")


def test_it_tells_a_requested_end_from_a_fault_and_how_commissioning_went(page):
    def ends(state, reason, words):
        page.view.on_status(PlantStatus(run=1, state=state, reason=reason))
        wait(lambda: words in page.text("#notice"))
        return page.part("#state").get_attribute("class")

    feed(page.view, range(20))
    assert ends("stopped", STOP_SERVICE, "stopped on request") == ""
    assert ends("stopped", NO_ANSWER, "Reason: no answer: ") == "stopped"
    assert ends("stopped", f"{STOP_SERVICE} Then, a hung board.", "hung board") == "stopped"
    assert ends("finished", SIGNALLED, "ended on request") == ""
    page.view.on_progress(Progress(run=1, outcome="succeeded", text="The result is in servo."))
    wait(lambda: page.text("#progress") == "Commissioning succeeded. The result is in servo.")
    assert page.text("#notice") == ""
    feed(page.view, range(20), run=2)
    wait(lambda: not page.text("#progress"))
    page.view.on_progress(Progress(run=2, phase="Tuning", seconds_left=200.0))
    wait(lambda: page.text("#progress") == "Commissioning: Tuning. About 3 min left in all.")


def test_a_long_run_keeps_its_spikes_and_only_its_newest_steps(page, monkeypatch):
    monkeypatch.setattr(history, "CAPACITY", 3000)
    held = []
    for start in range(0, 7500, 2500):
        feed(page.view, range(start, start + 2500), lock_step=True)
        shows(page, start + 2499)
        held.append(page.memory())
    assert held[2].nodes <= held[1].nodes
    assert held[2].arrays - held[1].arrays < 2500 * 8  # less than one more number for each step
    page.view.on_measurement(measurement(7490, y=[1e6]))
    feed(page.view, [7500])
    line = shows(page, 7500)["lines"][1]["y"]
    assert (min(line), max(line)) == (4501, 1e6)
    assert len(line) < 1500

    feed(page.view, range(20), run=2, names=["current", "speed"])
    wait(lambda: "speed" in page.text("#traces h2") and len(page.plots()) == 3)
    assert shows(page, 19)["lines"][1]["y"] == list(range(20))


def test_another_page_cannot_stop_the_rig_even_if_it_knows_the_address(page, tmp_path):
    (tmp_path / "index.html").write_text('<link rel="icon" href="data:,">')
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as web:
        threading.Thread(target=web.serve_forever, args=(0.05,), daemon=True).start()
        page.get(f"http://127.0.0.1:{web.server_port}/")
        send = "return fetch(arguments[0], {method: 'POST', mode: 'no-cors'}).then(() => 'sent')"
        assert page.execute_script(send, f"{page.url}stop") == "sent"
        page.get("about:blank")
        web.shutdown()
    assert any("403" in line for line in page.errors())
    assert not page.stops
    page.get(page.url)
    page.part("#stop").click()
    wait(lambda: page.stops)


def test_a_watched_run_is_shown_and_stopped_and_its_end_stays_on_the_page(
    browser, processes, model_path
):
    slow = ["--set=simulator.lock_step=false", "--set=duration=null"]
    run = processes.ddeso("run", "torsion", "--model", model_path, "--watch", *slow)
    browser.get(browsing.address(run))
    first = browser.current_window_handle
    browser.switch_to.new_window("tab")
    browser.get(browsing.address(run))
    wait(lambda: "dead zone from -0.1" in browser.text("#actuators p"))
    wait(lambda: " of " in browser.text("#missed") and len(browser.plots()) == 3)
    browser.part("#stop").click()
    assert run.end() == 1
    assert "Stopped: stop service" in run.output
    assert not run.leaves_others()
    wait(lambda: "The scope has ended" in browser.text("#notice"))
    assert (browser.text("#state"), browser.text("#answer")) == ("stopped", "")
    output, inputs, mismatch = (each["lines"] for each in browser.plots())
    assert inputs[0]["y"][-1] == 0
    assert all(any(line["y"]) for line in (*output, *inputs[:2], *mismatch))
    browser.close()
    browser.switch_to.window(first)
    wait(lambda: browser.plots() and browser.plots()[0]["lines"] == output)
    assert "stopped on request" in browser.text("#notice")
    assert "The scope has ended" in browser.text("#notice")
