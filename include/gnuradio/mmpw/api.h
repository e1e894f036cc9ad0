#pragma once

#define MMPW_API __attribute__((visibility("default")))
