from apps.core.access import CARE_AND_RESIDENT
from apps.core.layout import SESSION_CARDS
from apps.streams import views

SESSION_CARDS.add(views.TEMPLATE, CARE_AND_RESIDENT, order=1)(views.live_card)
