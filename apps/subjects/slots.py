from apps.core.access import ADMINS, CARE_AND_RESIDENT, CARE_STAFF, READERS, Role
from apps.core.layout import NAVIGATION, RESIDENT_TABS, SETTINGS_TABS, Link

NAVIGATION.add(Link(label="Residents", url_name="subject-list", icon="people", roles=CARE_STAFF, order=10))
NAVIGATION.add(
    Link(label="Home", url_name="my-reports", icon="home", roles=(Role.RESIDENT, Role.RELATIVE), order=10)
)
RESIDENT_TABS.add(Link(label="Overview", url_name="subject", roles=READERS, order=0))
RESIDENT_TABS.add(Link(label="Profile", url_name="subject-profile", roles=CARE_AND_RESIDENT, order=90))
SETTINGS_TABS.add(Link(label="Rooms", url_name="rooms", roles=ADMINS, order=20))
