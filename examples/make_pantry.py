"""Writes pantry.dat: made-up weekly shops, each the ingredients of a few meals and some extras.

It also writes pairings.csv, a graph that links the ingredients of each meal.
"""

import random
from itertools import combinations
from pathlib import Path

MEALS = [
    "spaghetti tomatoes garlic basil parmesan olive-oil onions",
    "tortillas black-beans avocado limes coriander chillies onions cheddar",
    "rice chickpeas coconut-milk ginger garlic spinach cumin onions",
    "flour eggs milk butter maple-syrup blueberries",
    "noodles tofu soy-sauce ginger broccoli sesame-oil spring-onions",
    "potatoes leeks cream butter stock bread",
    "flour yeast tomatoes mozzarella basil olives mushrooms",
    "salmon lemons dill potatoes asparagus butter",
    "oats yoghurt honey bananas walnuts milk",
    "cucumber tomatoes feta olives oregano pitta olive-oil",
    "chicken carrots potatoes thyme garlic lemons stock",
    "lentils carrots celery onions stock cumin bread",
    "rice mushrooms parmesan stock butter white-wine",
    "apples flour butter sugar cinnamon cream",
]
EXTRAS = "coffee tea chocolate crisps oranges grapes jam soap foil juice biscuits almonds"


def shop(rng: random.Random) -> str:
    meals = rng.choices(MEALS, [1 / (rank + 3) for rank in range(len(MEALS))], k=rng.randint(1, 6))
    needed = [item for meal in meals for item in meal.split() if rng.random() < 0.85]
    return " ".join(dict.fromkeys([*needed, *rng.sample(EXTRAS.split(), rng.randint(1, 4))]))


if __name__ == "__main__":
    rng = random.Random(0)
    Path(__file__).with_name("pantry.dat").write_text("".join(f"{shop(rng)}\n" for _ in range(600)))
    pairs = (f"{one},{other}\n" for meal in MEALS for one, other in combinations(meal.split(), 2))
    Path(__file__).with_name("pairings.csv").write_text("src,dst\n" + "".join(pairs))
