from apps.core.access import ADMINS
from apps.core.layout import SETTINGS_TABS, Link

SETTINGS_TABS.add(Link(label="People", url_name="people", roles=ADMINS, order=10))
SETTINGS_TABS.add(Link(label="Facility", url_name="facility", roles=ADMINS, order=30))
