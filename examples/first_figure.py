"""Compare your rule and a learned policy with the baselines, over the number of users. It takes minutes."""

from stable_baselines3 import PPO

import agents
import baselines
import noma_bench

env = agents.make_vec_env("NOMA-Traffic-Priority-v0", 64, observation="users")
ppo = PPO(agents.PerUserPolicy, env, 2e-3, n_steps=128, batch_size=1024, n_epochs=2, gamma=0.9, seed=10**9)
mine = baselines.from_weights(lambda state: 1 / (1 + state.queues.head_bits * state.queues.slots_left))
policies = {"mine": mine, "PPO": ppo.learn(1_000_000), "M-LWDF": "m-lwdf", "index": "deadline-index"}
result = noma_bench.sweep(policies, {"num_users": [8, 12, 16]}, env_id="NOMA-Traffic-v0", reference="index")
result.plot("loss_percent", "loss.pdf")
print(result, result.to_latex("loss_percent", "loss.tex"), sep="\n\n")
