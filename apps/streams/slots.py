from apps.core.access import CARE_AND_RESIDENT
from apps.core.layout import SESSION_CARDS, Card
from apps.streams import card

SESSION_CARDS.add(Card(template=card.TEMPLATE, context=card.live_card, roles=CARE_AND_RESIDENT, order=1))
