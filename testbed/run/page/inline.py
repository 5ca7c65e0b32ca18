"""A run's main figures, as a notebook shows them."""

from testbed.common.numbers import describe_coefficients, number
from testbed.common.page import render_page
from testbed.run.page.view import subtitle
from testbed.run.results.headline import acceptance_sentence, headlines, run_warnings
from testbed.run.results.lateness import mobility_sentences
from testbed.run.results.schema import Results
from testbed.run.results.verdicts import cause_sentences, verdict_sentences


def inline_html(results: Results) -> str:
    emulated = results["mode"] == "emulated"
    header = ("Mbit/s per slot", "throughput", "reward: throughput less a modelled cost")
    rows = [
        (each.source, number(each.throughput_mbps), number(each.reward_mbps))
        for each in headlines(results)
    ]
    return render_page(
        __package__,
        "inline.html",
        results=results,
        subtitle=subtitle(results),
        warnings=run_warnings(results),
        headline=(header, rows),
        sentences=[
            acceptance_sentence(results),
            *mobility_sentences(results),
            *(verdict_sentences(results["request_summaries"]) if emulated else ()),
            *cause_sentences(results["request_summaries"]),
            describe_coefficients(results["interference"]),
        ],
    )
