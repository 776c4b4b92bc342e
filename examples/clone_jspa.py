# %% [markdown]
# # Clone JSPA, fine-tune the clone, and compare both at three sizes
#
# Run it with `python examples/clone_jspa.py`, or open it as a notebook with Jupytext.

# %%
import copy

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO

import agents
import baselines
import noma_bench

torch.set_num_threads(1)
SEED = noma_bench.TRAINING_SEEDS[0]
SMALL = {"num_users": 15, "num_subchannels": 5}

# %% Record JSPA's decisions on training seeds.
env = gym.make("NOMA-v0", **SMALL)
jspa, observations, actions = baselines.make("jspa-1", seed=0).as_agent(env), [], []
for episode in range(100):
    observation, is_over = env.reset(seed=SEED + episode)[0], False
    while not is_over:
        observations.append(observation)
        actions.append(jspa.predict(observation)[0])
        observation, _, _, is_over, _ = env.step(actions[-1])
observations, actions = torch.tensor(np.array(observations)), torch.tensor(np.array(actions))

# %% Clone them, by maximising their likelihood under a small GNN.
envs = agents.make_vec_env("NOMA-v0", 32, reward="log_utility", **SMALL)
settings = {"n_steps": 30, "batch_size": 120, "n_epochs": 2, "gamma": 0, "learning_rate": 2e-3}
model = PPO(agents.GNNPolicy, envs, policy_kwargs={"width": 16}, seed=SEED, **settings)
optimizer = torch.optim.Adam(model.policy.parameters(), 5e-3)
for rows in torch.randint(len(actions), (600, 64)):
    optimizer.zero_grad()
    (-model.policy.evaluate_actions(observations[rows], actions[rows])[1].mean()).backward()
    optimizer.step()
clone = copy.deepcopy(model.policy.network)

# %% Fine-tune by PPO, and compare on test seeds. Neither network has met the two larger sizes.
model.learn(30_000)
sizes = {f"{3 * count} users": {"num_users": 3 * count, "num_subchannels": count} for count in (5, 10, 20)}
policies = {"JSPA": "jspa-1", "clone": clone, "fine-tuned": model.policy.network, "greedy": "greedy"}
result = noma_bench.sweep(policies, {"setting": sizes}, show=["geomean_rate_mbps", "geomean_rate_mbps_ratio"])
print(result)
result.to_latex("geomean_rate_mbps", "clone_jspa.tex", bold=True)
result.plot(
    "geomean_rate_mbps_ratio", "clone_jspa.pdf", xlabel="size", ylabel="geometric mean rate over JSPA's"
)
