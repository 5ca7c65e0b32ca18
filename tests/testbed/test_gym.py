import random
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from controller.model.request import Change
from testbed import api
from testbed.gym import FEATURES, PolicyAlgorithm
from tests.controller.builders import chain, random_scenario, scenario, server, simulate

ID = "testbed.gym:olaia/Placement-v0"


def make(scenario, **options):
    return gymnasium.make(ID, scenario=scenario, calibration="none", **options)


def play(env, seed, pick=None):
    """Returns the rewards, and each observation with its action."""
    rng, rewards, steps, done = random.Random(seed), [], [], False
    observation, _ = env.reset(seed=seed)
    while not done:
        assert observation in env.observation_space
        action = (pick or rng.choice)(np.flatnonzero(env.action_masks()).tolist())
        steps.append((observation, action))
        observation, reward, done, _, _ = env.step(action)
        rewards.append(reward)
    return rewards, steps


def replaying(steps, migration=False):
    remaining = iter(steps)

    class Replay(PolicyAlgorithm):
        def choose(self, observation, action_mask):
            expected, action = next(remaining)
            np.testing.assert_array_equal(observation, expected)
            return action

    Replay.migration = migration
    return Replay


def moving_scenario(seed):
    rng, drawn = random.Random(seed), random_scenario(seed)
    requests = [
        replace(r, changes=(Change(r.arrival + 1, rng.choice(drawn.slice.nodes), 4.0),))
        for r in drawn.requests[::3]
    ]
    return replace(drawn, requests=(*requests, *drawn.requests[1::3]))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("migration", [False, True])
def test_it_passes_gymnasiums_checker(migration):
    check_env(make("autonomous", migration=migration))


@pytest.mark.parametrize("seed", range(24))
def test_rewards_add_up_to_the_simulators_for_the_same_decisions(seed):
    drawn, migration = (moving_scenario if seed % 3 else random_scenario)(seed), seed % 2 == 1
    rewards, steps = play(make(drawn, migration=migration, early_credit=seed % 4 > 1), seed)
    records = simulate(drawn, replaying(steps, migration))
    assert not any(record.refusals for record in records)
    assert sum(rewards) == pytest.approx(sum(record.reward_mbps for record in records), abs=1e-6)


def test_a_seed_draws_what_the_commands_draw_and_replays_exactly(tmp_path):
    env = make("video", slots=8)
    rewards, steps = play(env, 7)
    assert play(env, 8)[0] != rewards == play(env, 7)[0]
    drawn = api.load_scenario("video", slots=8, seed=7)
    run = api.simulate(drawn, replaying(steps), out=tmp_path, calibration="none", report=False)
    assert run.summary["reward_mbps"] * 8 == pytest.approx(sum(rewards))
    assert sum(rewards) > 0


def two_servers(*requests, bandwidth=100):
    servers = [server("e1", cpu=10), server("c1", cpu=40)]
    return scenario(servers, [("e1", "c1", 0.3, bandwidth)], requests, slots=3)


def test_the_mask_and_the_features_of_a_case_worked_by_hand():
    env = make(two_servers(chain("a", 20, 5)))
    observation, info = env.reset(seed=0)
    assert (info["request"], info["vnf"]) == ("a", "v1")
    assert env.action_masks().tolist() == [False, True, True]
    observation, reward, done, _, _ = env.step(1)
    core = dict(zip(FEATURES, observation[1].tolist(), strict=True))
    assert (reward, done, core["hosts_request"], core["cpu_after"]) == (0, False, 1, 25 / 40)
    assert core["alpha_after"] == pytest.approx(1 - 0.4 * 25 / 40 - 0.1 * 2 / 8)
    assert observation[0, FEATURES.index("latency")] == pytest.approx(0.3, abs=1e-3)
    _, reward, done, _, info = env.step(0)
    assert (reward, done, info["reward_mbps"]) == (30, True, 10)


def test_an_illegal_action_defers_and_a_full_link_is_asked_about_again():
    env = make(two_servers(chain("a", 20), chain("b", 5), bandwidth=1))
    env.reset(seed=0)
    *_, info = env.step(0)
    assert (info["illegal_action"], info["request"]) == (True, "b")
    *_, info = env.step(1)
    assert (info["request"], info["action_mask"].tolist()) == ("b", [True, False, True])


def test_a_run_with_nothing_to_choose_ends_at_its_first_step():
    assert play(make(two_servers(chain("a", 99))), 0)[0] == [0]


def test_mistakes_are_named():
    with pytest.raises(api.InputError, match="did you mean 'edge_servers'"):
        make("video", edge_server=3)
    env = make("video")
    env.reset(seed=1)
    with pytest.raises(api.InputError, match="from 0 to"):
        env.step(-1)


def test_a_policy_that_runs_out_of_actions_is_not_taken_to_pass():
    with pytest.raises(api.OlaiaError, match="StopIteration"):
        simulate(random_scenario(1), replaying([]))
