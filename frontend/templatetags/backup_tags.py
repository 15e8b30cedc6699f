from django import template

from backend.identity.backup_watch import overdue_backup
from frontend.clinic.restore import to_announce

register = template.Library()
register.simple_tag(overdue_backup)
register.simple_tag(to_announce, name="restore_to_announce")
