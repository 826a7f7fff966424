from apps.core.access import ADMINS
from apps.core.layout import NAVIGATION, Link

NAVIGATION.add(Link(label="Settings", url_name="settings", icon="settings", roles=ADMINS, order=90))
