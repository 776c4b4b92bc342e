"""Time a grant-free vector step against CartPole's, and measure the growth with ten times the devices."""

from growth import peak_bytes
from steps import batch_stepping, stepping
from timing import machine, seconds_each, show, us

GRANT_FREE = "NOMA-GrantFree-v0"
LARGER = {"num_users": 480}  # each as busy as before, so the load is ten times as high too


def grant_free() -> None:
    work = {
        "vector": batch_stepping(GRANT_FREE),
        "CartPole": stepping("CartPole-v1"),
        "single": stepping(GRANT_FREE, 600),
        "larger": stepping(GRANT_FREE, 600, **LARGER),
    }
    t = seconds_each(work, 7)
    show(f"{GRANT_FREE}, vector / CartPole-v1", t["vector"] / t["CartPole"], "<= 3", us(t["vector"]))
    detail = f"{us(t['larger'])}, {us(t['single'])}"
    show(f"{GRANT_FREE}, 10 x the users: an episode's time", t["larger"] / t["single"], "<= 12", detail)
    more, less = peak_bytes(GRANT_FREE, LARGER), peak_bytes(GRANT_FREE, {})
    show(f"{GRANT_FREE}, 10 x the users: peak memory", more / less, "<= 12", f"{more:,}, {less:,} bytes")


if __name__ == "__main__":
    print(machine())
    grant_free()
