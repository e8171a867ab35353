// Stands in for a missing header: how FreeRTOS's heaps keep other tasks out.
#pragma once

void vTaskSuspendAll(void);
long xTaskResumeAll(void);
#define taskENTER_CRITICAL() vTaskSuspendAll()
#define taskEXIT_CRITICAL() ((void)xTaskResumeAll())
