"""Ask and tell by table, for test rigs and batch queues."""
