# %% [markdown]
# # Clone JSPA, fine-tune the clone, and compare both at three sizes
#
# Run it with `python examples/clone_jspa.py`, or open it as a notebook with Jupytext.

# %%
import gymnasium as gym
import numpy as np
import torch

import agents
import baselines
import noma_bench
import noma_gym

torch.set_num_threads(1)

# %% Record JSPA's decisions on training seeds.
env = gym.make("NOMA-v0")
jspa, observations, actions = baselines.make("jspa-1", seed=0).as_agent(env), [], []
for seed in noma_bench.TRAINING_SEEDS[:100]:
    observation, is_over = env.reset(seed=seed)[0], False
    while not is_over:
        observations.append(observation)
        actions.append(jspa.predict(observation)[0])
        observation, _, _, is_over, _ = env.step(actions[-1])
observations, actions = torch.tensor(np.array(observations)), torch.tensor(np.array(actions))

# %% Clone them, by maximising their likelihood under a small GNN.
torch.manual_seed(0)
clone = agents.GNN(noma_gym.layout_of(env), width=16)
optimizer = torch.optim.Adam(clone.parameters(), 5e-3)
for rows in torch.randint(len(actions), (400, 64)):
    output = clone(clone.read(observations[rows], adapt=True), clone.to_sample(actions[rows]))
    optimizer.zero_grad()
    (-output.log_probs.mean()).backward()
    optimizer.step()

# %% Fine-tune a copy from rewards, and compare on test seeds. Neither network has met the other two sizes.
tuned = noma_bench.train("NOMA-v0", start_from=clone, slots=38_400, entropy=0.05)
sizes = {f"{3 * count} users": {"num_users": 3 * count, "num_subchannels": count} for count in (5, 10, 20)}
policies = {"JSPA": "jspa-1", "clone": clone, "fine-tuned": tuned, "greedy": "greedy"}
result = noma_bench.sweep(policies, {"setting": sizes}, show=["geomean_rate_mbps", "geomean_rate_mbps_ratio"])
print(result)
result.to_latex("geomean_rate_mbps", "clone_jspa.tex", bold=True)
result.plot(
    "geomean_rate_mbps_ratio", "clone_jspa.pdf", xlabel="size", ylabel="geometric mean rate over JSPA's"
)
