from apps.core.access import CARE_AND_RESIDENT
from apps.core.layout import SESSION_CARDS
from apps.streams import card

SESSION_CARDS.add(card.TEMPLATE, CARE_AND_RESIDENT, order=1)(card.live_card)
